"""Read one call's trips by the layout of trip files, and refuse what a file would get away with.

A file's doubts are settled by its other rows. A call may have one trip, and a retry may group it with others, so here
nothing is guessed, and a value that cannot be read is refused while its sender can still mend it.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import duckdb

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.ingest.checks import places, rides, row_kind, statuses
from taxiduck.ingest.checks.sample import samples, unread_columns
from taxiduck.ingest.feeds.files import COLUMNS
from taxiduck.ingest.feeds.records import POSITION, Records
from taxiduck.ingest.layouts import trips
from taxiduck.ingest.layouts.column_names import is_count_name
from taxiduck.ingest.layouts.trip_status import is_known_status
from taxiduck.ingest.reading import Reading
from taxiduck.listing import some_of
from taxiduck.tables.cells import PLACEHOLDERS
from taxiduck.tables.dates import has_time_of_day
from taxiduck.tables.errors import cause_of
from taxiduck.tables.table import INFERRED, Table
from taxiduck.workspace import literal
from taxiduck.workspace.times import wall_clock

log = logging.getLogger(__name__)

ROWS = "received_rows"
"""The temporary table of the trips as read, with each one's `position`."""
NO_GUESSES: dict[str, Any] = {"decimal": "point", INFERRED: {"false UTC": False, "unit of durations": None}}

_TIMES = ("pickup_at", "dropoff_at", "requested_at")
_NUMBERS = (
    "pickup_lat pickup_lon dropoff_lat dropoff_lon distance_km distance_miles distance_m distance seconds minutes "
    "passengers fare tip tolls congestion_fee cbd_fee total driver_pay wait_min wait_seconds"
)
_ONE_QUANTITY = [
    ("distance_km", "distance_miles", "distance_m", "distance"),
    ("seconds", "minutes"),
    ("wait_seconds", "wait_min"),
]
_LARGEST_NUMBER = 1e9
_PLAIN_NUMBER = re.compile(r"-?\d{1,9}(\.\d+)?", re.ASCII)
_EITHER_MARK = re.compile(r"\D*[1-9]\d{0,2},\d{3}\D*")
_TIME_CURE = "Write times like 2024-03-14 08:30:00, or 2024-03-14T08:30:00-04:00."
# A finished trip is in the past. Within a day, the cause is likelier a time zone than a wrong date.
_AHEAD_TO_WARN, _AHEAD_TO_REFUSE = timedelta(hours=1), timedelta(days=1)
# Not those that tell trips from measurements and GPS points, since the caller has said that these are trips.
_CHECKS = [
    statuses.rows_without_a_ride,
    rides.ends_before_start,
    rides.times_on_two_clocks,
    rides.duration_unit,
    rides.distance_unit,
    places.dropoff_points,
    places.dropoff_ids,
    places.foreign_ids,
]
_FEWEST_TO_CHECK = 10


def read_records(table: Table, records: Records, scheme: AreaScheme) -> Reading:
    """Makes the table ROWS."""
    with refusing(table, records):
        _check_statuses(table, records)
        reading = trips.recognise(table, scheme)
        if not reading:
            raise _lack_of_fields(table, records)
        records.check_lengths(list(reading.columns.values()))
        _check_names(table, records, reading, scheme)
        _check_numbers(table, records, reading)
        fields = {name: sql for name, sql in reading.fields.items() if sql}
        selected = ", ".join(f"CAST({sql} AS {COLUMNS[name]}) AS {name}" for name, sql in fields.items())
        table.session.execute(
            f"CREATE TEMP TABLE {ROWS} AS SELECT {POSITION} AS position, {selected} FROM {table.scan}"
        )
        _check_times(table, records, reading)
        _check_values(table, records, reading, scheme)
    for warning in reading.warnings:
        log.warning("trips: %s", for_records(warning))
    return reading


def for_records(message: str) -> str:
    """A file's message, without the sentences that send its reader to the command line."""
    kept = [part for part in re.split(r"(?<=[.?]) (?=[A-Z])", message) if not re.search(r"(^|[ `])--[a-z]", part)]
    cures = {
        "--distance-unit": "Give distance_unit, or call the field distance_km or distance_miles.",
        "--date": _TIME_CURE,
        "=pickup_hour": _TIME_CURE,
        "=pickup_date": _TIME_CURE,
        "=occupied": "If they are trips, call their places pickup_lat and pickup_lon.",
        "=status": 'Send a field status, with "completed" or "cancelled".',
        "--keep": "Send one object for each trip, without that field.",
        "--map": "Check the names of the fields.",
    }
    return " ".join([*kept, *[cure for option, cure in cures.items() if option in message][:1]])


@contextmanager
def refusing(table: Table, records: Records) -> Iterator[None]:
    """Turn the refusal of a file into that of the trip whose value or field it speaks of."""
    try:
        yield
    except UsageError:
        raise
    except (TaxiduckError, duckdb.DataError, duckdb.InvalidInputException, duckdb.NotImplementedException) as error:
        cause = cause_of(error)
        times = [column for field in _TIMES if (column := table.find(*trips.columns_of(table).names(field)))]
        columns = list(dict.fromkeys([*times, *table.types]))
        quoted = (
            (position, column)
            for column in columns
            for position, value in enumerate(records.values(column))
            if value and repr(value) in cause
        )
        named = (
            (position, column)
            for column in columns
            if re.search(rf"(?<!\w){re.escape(column)}(?!\w)", for_records(cause))
            for position, value in enumerate(records.values(column))
            if value
        )
        position, column = next(quoted, None) or next(named, None) or (0, next(iter(times), "pickup_at"))
        raise UsageError(f"trips[{position}].{column}: {for_records(cause)}") from None


def _lack_of_fields(table: Table, records: Records) -> UsageError:
    columns = trips.columns_of(table)
    cure = "A trip needs pickup_at, and either pickup_area or pickup_lat and pickup_lon."
    if not (columns.find("pickup_at") or columns.find("requested_at")):
        return records.refusal(0, "pickup_at", cure)
    missing = "pickup_lon" if columns.find("pickup_lat") else "pickup_lat" if columns.find("pickup_lon") else None
    return records.refusal(0, missing or "pickup_area", cure)


def _check_statuses(table: Table, records: Records) -> None:
    """In a file, a status that is not understood is a ride or not according to the other rows."""
    if not (column := trips.columns_of(table).find("status")):
        return
    records.check_lengths([column])
    values = records.values(column)
    for value in dict.fromkeys(values):
        if _is_given(value) and not is_known_status(value):
            cure = 'Write "completed", "cancelled" or "no car".'
            raise records.refusal(values.index(value), column, cure, "does not say whether it was a ride")


def _check_names(table: Table, records: Records, reading: Reading, scheme: AreaScheme) -> None:
    """One column is read for each field, so a trip that has another name for it would lose its value."""
    columns = trips.columns_of(table, scheme)
    unread = unread_columns(table, reading)
    for field, column in reading.columns.items():
        values = records.values(column)
        if all(values):
            continue
        fields = next((fields for fields in _ONE_QUANTITY if field in fields), (field,))
        names = [name for field in fields for name in columns.names(field)]
        for other in (other for other in unread if table.is_called(other, *names)):
            for position, (own, value) in enumerate(zip(values, records.values(other), strict=True)):
                # An unserved request has no pickup, whatever its field `date` says.
                if _is_given(value) and not own and (field not in _TIMES or has_time_of_day([value])):
                    raise records.refusal(position, other, "Use one name in a call.", f"is not read, since {column} is")


def _check_numbers(table: Table, records: Records, reading: Reading) -> None:
    for column in filter(None, map(reading.columns.get, _NUMBERS.split())):
        values = records.values(column)
        if not (odd := [value for value in set(values) if _is_given(value) and not _PLAIN_NUMBER.fullmatch(value)]):
            continue
        query = f"""
            SELECT text FROM unnest({literal(odd)}) AS odd(text)
            WHERE (abs(staging.read_number(text, false)) <= {_LARGEST_NUMBER}) IS NOT true
        """
        bad = {text for (text,) in table.session.rows(query)} | set(filter(_EITHER_MARK.fullmatch, odd))
        if bad:
            position = next(position for position, value in enumerate(values) if value in bad)
            cure = "Write a number such as 12.5, under a billion and with no thousands mark, or leave it out."
            raise records.refusal(position, column, cure)


def _check_times(table: Table, records: Records, reading: Reading) -> None:
    session, now = table.session, wall_clock(table.timezone)
    start = reading.columns.get("pickup_at") or reading.columns["requested_at"]
    times = [field for field in _TIMES if reading.fields.get(field)]
    lists = ", ".join(f"list(position) FILTER ({field} IS NULL)" for field in times)
    [(unlikely, ahead, far_ahead, *unread)] = session.rows(f"""
        SELECT
            min(position) FILTER (NOT staging.is_time(pickup_at)),
            min(position) FILTER (pickup_at > {literal(now + _AHEAD_TO_WARN)}),
            min(position) FILTER (pickup_at > {literal(now + _AHEAD_TO_REFUSE)}), {lists}
        FROM {ROWS}
    """)
    if unlikely is not None:
        raise records.refusal(unlikely, start, _TIME_CURE, "cannot be read as a trip's time")
    for field, positions in zip(times, unread, strict=True):
        values = records.values(column) if (column := reading.columns.get(field)) else []
        for position in sorted(positions or ()) if values else ():
            if _is_given(values[position]):
                raise records.refusal(position, str(column), _TIME_CURE)
        # One unit is taken for all numbers, so seconds among milliseconds would be in 1970.
        numbers = [
            (position, len(value.partition(".")[0])) for position, value in enumerate(values) if _is_epoch(value)
        ]
        if odd := [position for position, digits in numbers if abs(digits - numbers[0][1]) > 1]:
            raise records.refusal(odd[0], str(column), _TIME_CURE, "has another unit than the times before it")
    if "pickup_hour" not in reading.columns and session.layout.step < timedelta(days=1):
        for position, value in enumerate(records.values(start)):
            if value and ":" not in value and not has_time_of_day([value]):
                raise records.refusal(position, start, _TIME_CURE, "has no time of day")
    is_future = f"is in the future, since it is now {now} in {table.timezone}"
    if far_ahead is not None:
        raise records.refusal(far_ahead, start, "Check the clock that logged it.", is_future)
    if ahead is not None:
        log.warning("%s", records.refusal(ahead, start, "If it is in another zone, give its offset.", is_future))
    for field in times[1:]:  # as the rules would, but before any sum can overflow
        session.execute(f"UPDATE {ROWS} SET {field} = NULL WHERE NOT staging.is_time({field})")


def _check_values(table: Table, records: Records, reading: Reading, scheme: AreaScheme) -> None:
    """Most of the checks need more than a few trips, and a small call should be cheap."""
    unread = unread_columns(table, reading)
    if unread and not reading.publisher:  # a file could be read again with --map, but these fields are not kept
        log.warning("trips: these fields are not read: %s.", some_of(unread))
    checks = [
        *[row_kind.counts_as_trips] * any(map(is_count_name, unread)),
        *[statuses.requests_as_rides] * bool(unread and not reading.publisher),
        *[places.rounded_ids] * scheme.takes_any_id,
        *_CHECKS * (len(records.cells) >= _FEWEST_TO_CHECK),
    ]
    if checks:
        with samples(table, reading, scheme) as (sample, *_):
            reading.warnings += filter(None, (check(sample) for check in checks))


def _is_given(value: str) -> bool:
    return bool(value) and value.lower() not in PLACEHOLDERS


def _is_epoch(value: str) -> bool:
    return value.replace(".", "", 1).isdecimal()
