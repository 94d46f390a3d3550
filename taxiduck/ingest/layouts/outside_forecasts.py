"""Forecasts that were made elsewhere: model, area, slot, horizon, forecast, and perhaps their spread."""

import logging
import math
from datetime import timedelta
from functools import partial

from taxiduck.areas import AreaScheme, Place
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.series import count_rows, scratch_table
from taxiduck.ingest.reading import Reading
from taxiduck.models import RESERVED_NAMES
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source, Transaction
from taxiduck.workspace.times import format_duration

log = logging.getLogger(__name__)

_REQUIRED = ("model", "area", "slot", "horizon", "forecast")
_SPREAD = ("median", "p10", "p90", "dispersion")
_FURTHEST = timedelta(days=35)
_ENOUGH_SLOTS = 12  # to tell a file's step from chance


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    if not (table.has("forecast") and table.find("model", "horizon")):
        return None
    if lacking := [name for name in _REQUIRED if not table.has(name)]:
        raise TaxiduckError(
            f"forecasts need the columns {', '.join(_REQUIRED)}, and it lacks {' and '.join(lacking)}. "
            f"If one has another name, give --map COLUMN={lacking[0]}."
        )
    columns = {name: column for name in (*_REQUIRED, *_SPREAD) if (column := table.find(name))}
    return Reading("forecasts", partial(_store, table, scheme), columns=columns)


def _store(table: Table, scheme: AreaScheme, transaction: Transaction, source: Source) -> None:
    session = transaction.session()
    with scratch_table(session, "outside_lines", _lines(table, scheme)):
        _check_names(session)
        _check_step(session, source)
        with scratch_table(session, "outside_rows", _checked_rows(session.layout.step)):
            _report_faults(session, source)
            count_rows(transaction, source, "outside_rows")
            valid = "FROM outside_rows WHERE fault IS NULL ORDER BY model, slot, horizon, area"
            transaction.put("outside_forecasts", source.key, f"SELECT {source.id} AS source_id, * {valid}")


def _lines(table: Table, scheme: AreaScheme) -> str:
    numbers = {name: table.number(name) for name in ("horizon", "forecast", *_SPREAD)}
    # An empty cell or a NaN says that there is no such figure. Anything else must be a finite number.
    unreadable = [
        f"(lower({table.text(name)}) NOT IN ('nan', 'na', 'null') AND NOT coalesce(isfinite({numbers[name]}), false))"
        for name in _SPREAD
        if numbers[name] and table.types[str(table.find(name))] == "VARCHAR"
    ]
    figures = ", ".join(f"nullif({sql or 'NULL'}, 'NaN'::DOUBLE) AS _{name}" for name, sql in numbers.items())
    return f"""
        SELECT
            {table.text("model")} AS _model, {scheme.code(Place(table.label("area")))} AS _code,
            {table.time("slot")} AS _slot, {figures},
            {" OR ".join(unreadable) or "false"} AS _unreadable, {table.broken} AS _broken
        FROM {table.scan}
    """


def _checked_rows(step: timedelta) -> str:
    return f"""
        WITH named AS (
            SELECT rowid AS line, staging.area_text(_code) AS area, COLUMNS('^_(.*)') AS '\\1' FROM outside_lines
        ),
        checked AS (
            SELECT named.*, CASE
                WHEN broken THEN 'broken_row'
                WHEN NOT staging.is_time(slot) THEN 'bad_time'
                WHEN slot <> time_bucket(step(), slot) THEN 'between_slots'
                WHEN stretch = 0 THEN 'skipped_hour'
                WHEN model IS NULL THEN 'no_name'
                WHEN area IS NULL THEN 'unknown_area'
                WHEN NOT (staging.is_count(horizon) AND horizon BETWEEN 1 AND {_FURTHEST // step}) THEN 'bad_horizon'
                WHEN NOT coalesce(forecast BETWEEN 0 AND 1e7, false) THEN 'bad_forecast'
                WHEN unreadable OR p10 > median OR median > p90 OR p10 > p90 OR least(median, dispersion) < 0
                    OR isinf(greatest(abs(p10), median, abs(p90), dispersion)) THEN 'bad_spread'
            END AS own_fault
            FROM named LEFT JOIN staging.stretched_slots USING (slot)
        )
        SELECT *, slot AS local_time, CASE
            WHEN own_fault IS NOT NULL THEN own_fault
            WHEN row_number() OVER (PARTITION BY model, area, slot, horizon, own_fault ORDER BY line DESC) > 1
                THEN 'repeated_row'
        END AS fault
        FROM checked
    """


def _check_names(session: Session) -> None:
    taken = {*RESERVED_NAMES, *session.manifest.models}
    for (name,) in session.rows("SELECT DISTINCT _model FROM outside_lines WHERE _model NOT NULL AND NOT _broken"):
        if name in taken:
            raise TaxiduckError(f"the name {name!r} belongs to one of taxiduck's own models. Give yours another.")
        if len(name) > 100 or not name.isprintable():
            raise TaxiduckError(f"a model's name is 1 to 100 printable characters, not {name[:120]!r}.")


def _check_step(session: Session, source: Source) -> None:
    """Forecasts for slots of another length would be scored against the wrong counts."""
    query = "SELECT DISTINCT epoch(_slot)::BIGINT FROM outside_lines WHERE staging.is_time(_slot)"
    starts = [start for (start,) in session.rows(query)]
    step, label = int(session.layout.step.total_seconds()), format_duration(session.layout.step)
    if len(starts) < _ENOUGH_SLOTS:
        return
    if sum(start % step > 0 for start in starts) > len(starts) / 3:
        raise TaxiduckError(f"its slots do not fit this workspace's step of {label}. Forecast at that step.")
    if (spacing := math.gcd(*(start - starts[0] for start in starts))) > step:
        apart = format_duration(timedelta(seconds=spacing))
        log.warning("%s: its slots are %s apart, and each is taken to forecast only %s.", source.path, apart, label)


def _report_faults(session: Session, source: Source) -> None:
    counts = dict(session.rows("SELECT fault, count(*) FROM outside_rows GROUP BY fault ORDER BY 2 DESC, 1"))
    causes = ", ".join(f"{count:,} {fault}" for fault, count in counts.items() if fault)
    if causes and None not in counts:
        raise TaxiduckError(f"none of its rows can be used: {causes}.")
    if causes:
        log.warning("%s: some rows are left out: %s.", source.path, causes)
