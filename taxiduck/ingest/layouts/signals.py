"""Outside series, such as population: name, area, slot, value. The place may be the city, an area or a grid cell."""

import logging
import re
from datetime import datetime
from functools import partial
from typing import Any

from taxiduck.areas import AreaScheme
from taxiduck.areas.scheme import Region
from taxiduck.ingest.layouts.cadence import cadence
from taxiduck.ingest.layouts.series import (
    count_rows,
    issued_at,
    latency,
    scratch_table,
    stamp_columns,
    stated_known_at,
    to_local,
    to_utc,
)
from taxiduck.ingest.reading import Reading
from taxiduck.tables.messages import NotOfCounts
from taxiduck.tables.table import Table, plain_name
from taxiduck.workspace import Session, Source, Transaction, literal

log = logging.getLogger(__name__)

_NAME = ("name", "signal")
_TIME = ("slot", "time", "timestamp", "datetime", "date")
_LAT, _LON = ("lat", "latitude"), ("lon", "lng", "longitude")
_RATE_WORDS = re.compile(
    r"(^|_)(rain\w*|snow\w*|precip\w*|temp|temperature|wind|humidity|pressure|speed|rate|ratio|share|percent\w*|pct"
    r"|price|index|density|mean|avg|average|per|is|flag|holiday|surge|mm|kmh)(_|$)"
)
_LEVEL_WORDS = re.compile(r"(^|_)(population|residents|inhabitants)(_|$)")
_SECOND = "INTERVAL 1 SECOND"


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    if not table.has("value") or not (table.has("slot") or (table.find(*_NAME) and table.find(*_TIME))):
        return None
    fields = (_NAME, _TIME, ("area",), _LAT, _LON, ("value",), ("known_at",))
    columns = {names[0]: column for names in fields if (column := table.find(*names))}
    return Reading("signals", partial(_store, table, scheme), columns=columns)


def _store(table: Table, scheme: AreaScheme, transaction: Transaction, source: Source) -> None:
    session = transaction.session()
    with scratch_table(session, "signal_rows", _rows(table, scheme, source, issued_at(source, transaction))):
        series = _describe_series(session, source)
        with (
            scratch_table(session, "signal_periods", _periods(session, source, series)),
            scratch_table(session, "signal_values", _VALUES),
        ):
            count_rows(transaction, source, "signal_values")
            query = f"SELECT {source.id} AS source_id, * FROM signal_values WHERE fault IS NULL ORDER BY name, start"
            transaction.put("signals", source.key, query)
            _warn_of_lost_issue(transaction, source)
            if session.value("SELECT count(lat) FROM signal_values WHERE fault IS NULL"):
                _store_cells(transaction, source)
                if not scheme.is_drawn:
                    log.info("%s has values at points, which reach only areas whose shapes are ingested.", source.path)


def _warn_of_lost_issue(transaction: Transaction, source: Source) -> None:
    """Weather forecasts and events remember the earlier versions of their file, so users may expect it here."""
    for other in transaction.manifest.sources:
        issued = other.options.get("issued_at")
        if other.path == source.path and other.digest != source.digest and issued:
            advice = "To keep the history that a model learns from, give each issue a file of its own."
            log.warning(NotOfCounts("%s replaces all that was issued at %s. %s"), source.path, issued, advice)


def _rows(table: Table, scheme: AreaScheme, source: Source, issued: datetime | None) -> str:
    name = table.text(*_NAME) or literal(table.path.name.split(".")[0])
    stamps = stamp_columns(table, *_TIME)
    written = f"nullif(trim({table.text('area') or 'NULL::VARCHAR'}), '')"
    label = table.label("area")
    area, is_prefix = scheme.region(label, written) if label else Region("NULL::VARCHAR")
    lat, lon = table.number(*_LAT), table.number(*_LON)
    has_point = "false"
    if lat and lon:
        has_point = f"{written} IS NULL AND trim(concat({table.text(*_LAT)}, {table.text(*_LON)})) <> ''"
    stamp = f"if(is_utc, stamp, {to_utc('stamp', zone)})" if (zone := source.options.get("timezone")) else "stamp"
    stated = stated_known_at(table)
    return f"""
        WITH lines AS (
            SELECT
                nullif(trim({name}), '') AS _name, {stamps}, {table.number("value")} AS _value, {area} AS _area,
                {is_prefix} AS is_prefix, {written} IS NOT NULL AS has_area, {has_point} AS has_point,
                {lat or "NULL"}::DOUBLE AS _lat, {lon or "NULL"}::DOUBLE AS _lon, {table.broken} AS broken,
                {stated["known_at"]} AS _known_at, {stated["has_known_at"]} AS has_known_at
            FROM {table.scan}
        )
        SELECT
            _name AS name, _value AS value, stamp, date_trunc('minute', {stamp}) AS moment,
            {"true" if zone else "is_utc"} AS in_utc,
            if(has_known_at, _known_at, {literal(issued)}::TIMESTAMP) AS stated_at,
            CASE WHEN has_point THEN 'cell' WHEN is_prefix THEN 'prefix' WHEN has_area THEN 'area' ELSE 'city' END
                AS scope,
            CASE WHEN has_point THEN _lat || ' ' || _lon WHEN has_area THEN _area ELSE '' END AS place,
            {scheme.normalised_id("_area")} AS area,
            if(has_point, _lat, NULL) AS lat, if(has_point, _lon, NULL) AS lon,
            CASE
                WHEN broken THEN 'broken_row'
                WHEN NOT staging.is_time(stamp) THEN 'bad_time'
                WHEN has_known_at AND NOT staging.is_time(_known_at) THEN 'bad_known_at'
                WHEN _name IS NULL THEN 'no_name'
                WHEN NOT coalesce(isfinite(_value), false) THEN 'no_value'
                WHEN place IS NULL OR abs(lat) > 90 OR abs(lon) > 180 THEN 'unknown_area'
            END AS own_fault
        FROM lines
    """


def _describe_series(session: Session, source: Source) -> list[dict[str, Any]]:
    """Each name's kind and the time that one of its values stands for."""
    stated = source.options.get("signal")
    query = """
        SELECT name, list(DISTINCT epoch(moment)::BIGINT), bool_and(value = round(value) AND value >= 0), max(value)
        FROM signal_rows WHERE own_fault IS NULL GROUP BY name ORDER BY name
    """
    series = []
    for name, moments, is_whole, highest in session.rows(query):
        kind = stated or _likely_kind(plain_name(name), is_whole and highest != 1)
        series.append({"name": name, "kind": kind, "length": cadence(moments, session.layout.step)})
    if series and not stated:
        guesses = ", ".join(f"{one['name']} as a {one['kind']}" for one in series[:8])
        log.info("%s: took %s%s. --signal overrides.", source.path, guesses, " and so on" * (len(series) > 8))
    return series


def _likely_kind(name: str, looks_counted: bool) -> str:
    if _RATE_WORDS.search(name):
        return "rate"
    return "level" if _LEVEL_WORDS.search(name) else "count" if looks_counted else "rate"


def _periods(session: Session, source: Source, series: list[dict[str, Any]]) -> str:
    """The wall-clock period of each name's distinct times, which are far fewer than its rows."""
    zone = session.layout.timezone
    names, kinds, lengths = (
        f"unnest({literal([one[key] for one in series])}::VARCHAR[])" for key in ("name", "kind", "length")
    )
    return f"""
        WITH moments AS (
            SELECT *, moment + length::INTERVAL AS ending
            FROM (SELECT DISTINCT name, moment, in_utc FROM signal_rows WHERE own_fault IS NULL)
            JOIN (SELECT {names} AS name, {kinds} AS kind, {lengths} AS length) USING (name)
        ),
        on_the_clock AS (
            SELECT
                *, if(in_utc, {to_local("moment", zone)}, moment) AS start,
                if(in_utc, {to_local(f"ending - {_SECOND}", zone)} + {_SECOND}, ending) AS wall_ending,
                if(wall_ending > start, wall_ending, start + (ending - moment)) AS stop,
                if(in_utc, ending, {to_utc(f"ending - {_SECOND}", zone)} + {_SECOND}) AS utc_ending
            FROM moments
        )
        SELECT
            name, moment, in_utc, kind, period.start, period.stop, change.repeated AS in_repeated_hour,
            NOT in_utc OR epoch(ending - moment) > epoch(period.stop - period.start) AS both_passes,
            greatest(period.stop, {to_local(f"utc_ending + {literal(latency(source))}", zone)}) AS known_at,
            {int(latency(source).total_seconds())} AS latency_seconds
        FROM on_the_clock AS period
        LEFT JOIN stored.clock_changes AS change ON period.start >= change.start AND period.stop <= change.stop
    """


_VALUES = """
    SELECT
        name, kind, scope, place, area, lat, lon, start, stop, both_passes, value, start AS local_time,
        coalesce(stated_at, known_at) AS known_at, if(stated_at IS NULL, latency_seconds, NULL) AS latency_seconds,
        CASE
            WHEN own_fault IS NOT NULL THEN own_fault
            WHEN NOT in_repeated_hour THEN 'skipped_hour'
            -- A wall-clock time in autumn's repeated hour may rightly come twice.
            WHEN row_number() OVER (
                PARTITION BY name, place, stamp, in_utc, own_fault
                ORDER BY stated_at DESC NULLS FIRST, signal_rows.rowid DESC
            ) > if(in_repeated_hour AND NOT in_utc, 2, 1) THEN 'repeated_row'
        END AS fault
    FROM signal_rows
    LEFT JOIN signal_periods USING (name, moment, in_utc)
"""


def _store_cells(transaction: Transaction, source: Source) -> None:
    """A cell reaches as far as the grid's spacing, which a sample of cells shows. A lone point has no limit."""
    query = f"""
        WITH cells AS (SELECT DISTINCT name, place, lat, lon FROM signal_values WHERE fault IS NULL AND scope = 'cell'),
        sampled AS (FROM cells QUALIFY row_number() OVER (PARTITION BY name ORDER BY hash(place)) <= 200),
        gaps AS (
            SELECT name, min(staging.flat_km(one.lat, one.lon, other.lat, other.lon)) AS km
            FROM sampled AS one JOIN cells AS other USING (name)
            WHERE one.place <> other.place
            GROUP BY name, one.place
        )
        SELECT {source.id} AS source_id, *
        FROM cells LEFT JOIN (SELECT name, max(km) AS spacing_km FROM gaps GROUP BY name) USING (name)
    """
    transaction.put("signal_cells", source.key, query)
