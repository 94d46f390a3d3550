"""When each trip was asked for, began and ended, and how long it took."""

import math
import shlex
from dataclasses import replace
from datetime import timedelta

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.daily_cycle import DailyCycle
from taxiduck.ingest.layouts.column_names import event_in_name
from taxiduck.ingest.layouts.columns import Columns
from taxiduck.ingest.layouts.publishers import Publisher
from taxiduck.tables.cells import mostly
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier

_UTC_LABEL = r".*(UTC|GMT|Z|\+00(:?00)?)"
_DURATION = ("duration", "trip_duration", "trip_time")
_SECONDS_PER_UNIT = {"seconds": 1, "minutes": 60}


def has_false_utc(columns: Columns, publisher: Publisher) -> bool:
    """Whether a publisher's times claim to be UTC but are the wall clock. A copy may have been truly converted."""
    table, type_ = columns.table, columns.type_of("pickup_at")
    is_zoned = type_ == "TIMESTAMP WITH TIME ZONE"
    if not publisher.false_utc or table.options.keys() & {"timezone", "ignore_offsets"}:
        return False
    if not type_ or (type_.startswith("TIMESTAMP") and not is_zoned):
        return False
    sample = ["Z"] if is_zoned else columns.sample("pickup_at")
    is_usual = mostly(sample, publisher.false_utc)
    if not is_usual and not mostly(sample, _UTC_LABEL):
        return False
    converted, written = (
        DailyCycle.of(table.session, f"SELECT {one.time(*columns.take('pickup_at'))}, 1 FROM {table.scan}")
        for one in (table, as_written(table))
    )
    return not converted.fits_better_than(written) if is_usual else written.fits_better_than(converted)


def as_written(table: Table) -> Table:
    return replace(table, options=table.options | {"ignore_offsets": True})


def check_rounding(table: Table, publisher: Publisher) -> None:
    minutes = publisher.rounded_to_minutes
    if minutes and table.session.layout.step % timedelta(minutes=minutes):
        raise TaxiduckError(
            f"its times are rounded to {minutes} minutes, so the step must be a multiple of that. "
            f"Use `taxiduck rebuild --step {minutes}m`."
        )


def time_fields(columns: Columns, warnings: list[str]) -> dict[str, str | None]:
    """A log with no other time has its trips at the time of asking."""
    start = "pickup_at" if columns.find("pickup_at") else "requested_at"
    if columns.is_mapped("requested_at") and not columns.is_mapped("pickup_at") and columns.is_date("pickup_at"):
        start = "requested_at"
    date = "request_date" if _is_dated_by_request(columns) else "pickup_date"
    pickup = str(columns.time(start, date, "pickup_hour", ("pickup_am_pm", "am_pm")))
    request = pickup if start == "requested_at" else _request(columns, pickup, date, warnings)
    if date == "request_date" and start == "pickup_at":
        pickup = f"({pickup} + if({pickup} < {request} - INTERVAL 1 HOUR, INTERVAL 1 DAY, INTERVAL 0 DAY))"
    dropoff = _dropoff(columns, pickup, date)
    seconds = _seconds(columns, pickup, dropoff)
    minutes_waited = columns.number("wait_min")
    return {
        "pickup_at": pickup,
        "dropoff_at": dropoff,
        "seconds": seconds,
        "requested_at": request,
        "wait_seconds": columns.number("wait_seconds")
        or (minutes_waited and f"{minutes_waited} * 60")
        or ("'NaN'::DOUBLE" if start == "requested_at" else None),
    }


def _is_dated_by_request(columns: Columns) -> bool:
    has_own_date = columns.find("pickup_date") or not columns.is_time_of_day("pickup_at")
    return bool(columns.find("request_date")) and columns.is_time_of_day("requested_at") and not has_own_date


def _dropoff(columns: Columns, pickup: str, pickup_date: str) -> str | None:
    if columns.is_date("dropoff_at") and not columns.find("dropoff_hour"):
        return None
    date = "dropoff_date" if columns.find("dropoff_date") else pickup_date
    moment = columns.time("dropoff_at", date, "dropoff_hour", ("dropoff_am_pm",))
    if date == pickup_date and columns.is_time_of_day("dropoff_at"):
        return f"({moment} + if({moment} < {pickup}, INTERVAL 1 DAY, INTERVAL 0 DAY))"
    return moment


def _request(columns: Columns, pickup: str, pickup_date: str, warnings: list[str]) -> str | None:
    if columns.is_date("requested_at"):
        return None
    date = "request_date" if columns.find("request_date") else pickup_date
    try:
        moment = columns.time("requested_at", date)
    except TaxiduckError as error:
        if columns.is_mapped("requested_at"):
            raise
        warnings.append(f"{columns.taken.pop('requested_at')} is left unread: {error}")
        return None
    if date == "request_date" or not columns.is_time_of_day("requested_at"):
        return moment
    is_day_before, column = f"{moment} > {pickup} + INTERVAL 12 HOURS", columns.taken.get("pickup_date")
    is_anyones = column and not event_in_name(column) and not columns.is_mapped("pickup_date")
    if is_anyones and columns.table.session.rows(f"SELECT 1 FROM {columns.table.scan} WHERE {is_day_before} LIMIT 1"):
        warnings.append(
            f"some rides were asked for before midnight and began after it, and {column} is taken as the day of the "
            f"pickup. Say which it is with --map {shlex.quote(f'{column}=pickup_date')}, or with =request_date."
        )
    return f"({moment} - if({is_day_before}, INTERVAL 1 DAY, INTERVAL 0 DAY))"


def _seconds(columns: Columns, pickup: str, dropoff: str | None) -> str | None:
    if seconds := columns.number("seconds"):
        return seconds
    if minutes := columns.number("minutes"):
        return f"{minutes} * 60"
    table, column = columns.table, columns.table.find(*_DURATION)
    if not column or not dropoff:
        return None
    if not (unit := table.infer("unit of durations", lambda: _duration_unit(table, column, pickup, dropoff))):
        return None
    columns.taken[unit] = column
    return f"{table.number(*_DURATION)} * {_SECONDS_PER_UNIT[unit]}"


def _duration_unit(table: Table, column: str, pickup: str, dropoff: str) -> str | None:
    """A rounded clock says little of one ride's length. But it is right on average, which shows a duration's unit."""
    if not mostly(table.sample(f"{identifier(column)}::VARCHAR"), r"\d+([.,]\d+)?"):
        return None
    duration = f"try_cast(replace({identifier(column)}::VARCHAR, ',', '.') AS DOUBLE)"
    [(is_rounded, by_clock, stated)] = table.session.rows(f"""
        SELECT max(epoch(pickup) % 300 + epoch(dropoff) % 300) = 0, avg(epoch(dropoff - pickup)), median(stated)
        FROM (
            SELECT {pickup} AS pickup, {dropoff} AS dropoff, {duration} AS stated
            FROM {table.scan} WHERE NOT {table.broken} LIMIT 2000
        )
        WHERE epoch(dropoff - pickup) BETWEEN 0 AND 4 * 3600 AND stated > 0
    """)
    for unit, size in _SECONDS_PER_UNIT.items():
        if is_rounded and by_clock and abs(math.log(stated * size / by_clock)) < math.log(6):
            return unit
    return None
