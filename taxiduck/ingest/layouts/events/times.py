"""When an event starts and ends. Each may be a moment, a date alone, or a date and a time of day in two columns."""

from dataclasses import replace
from typing import NamedTuple

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.columns import Columns
from taxiduck.ingest.layouts.events.names import ENDS, STARTS
from taxiduck.ingest.layouts.series import cell_text
from taxiduck.tables.table import Table

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_HAS_CLOCK = r"(?i):|\d\s*[ap]\.?\s?m\b|\dT\d|(\d\D*){9}"
_DAY = "INTERVAL 1 DAY"


class EventTimes(NamedTuple):
    """SQL over the table."""

    start: str
    stop: str = "NULL::TIMESTAMP"
    has_end: str = "false"
    """True where an end is written, whether or not it can be read."""
    start_text: str = "NULL::VARCHAR"
    """As it is written, for messages."""
    end_text: str = "NULL::VARCHAR"


class _Moment(NamedTuple):
    at: str
    is_date: str
    is_written: str


def event_times(table: Table, taken: dict[str, str]) -> EventTimes:
    """Notes in `taken` which column was read for which field."""
    day, clock = _columns_of(table, STARTS)
    if not day:
        if clock:
            raise TaxiduckError(f"{table.find(clock)} has times of day and no date. Give --map COLUMN=date.")
        if not (day := next((name for name in STARTS if table.find(name)), None)):
            raise TaxiduckError("events need a column `start`. Say which it is with --map COLUMN=start.")
    # A date is the city's own day, whatever zone the file's times are in.
    options = {name: value for name, value in table.options.items() if name != "timezone"}
    unshifted = replace(table, options=options | {"ignore_offsets": True})
    # A workbook stores a date alone as its midnight.
    midnight_is_date = str(table.path.suffix.lower() in _WORKBOOKS)
    start = _moment(table, unshifted, day, clock, midnight_is_date)
    end_day, end_clock = _columns_of(table, ENDS)
    names = {"start": day, "start_time": clock, "end": end_day, "end_time": end_clock}
    taken |= {field: str(table.find(name)) for field, name in names.items() if name}
    texts = _text(table, day, clock), _text(table, end_day, end_clock)
    stop, has_end = f"if({start.is_date}, {start.at} + {_DAY}, NULL)", "false"  # a date alone lasts the whole day
    if end_clock and clock:
        at, has_end = _moment(table, unshifted, day, end_clock, "false").at, _is_written(table, end_clock)
        stop = f"if({has_end}, if({at} < {start.at}, {at} + {_DAY}, {at}), {stop})"
    elif end_clock and not end_day:
        raise TaxiduckError(f"{table.find(end_clock)} has times of day and no date. Write the date in it too.")
    if end_day:
        end = _moment(table, unshifted, end_day, end_clock, f"({midnight_is_date} AND {start.is_date})")
        stop = f"if({_is_written(table, end_day)}, if({end.is_date}, {end.at} + {_DAY}, {end.at}), {stop})"
        has_end = end.is_written
    return EventTimes(start.at, stop, has_end, *texts)


def _columns_of(table: Table, names: tuple[str, ...]) -> tuple[str | None, str | None]:
    """The names of the column that has the dates, and of one that has their times of day."""
    columns = Columns(table, {name: [name] for name in names})
    filled = [name for name in names if columns.sample(name)]
    clock = next((name for name in filled if columns.is_time_of_day(name)), None)
    day = next((name for name in filled if not columns.is_time_of_day(name)), None)
    has_own_times = day and any(":" in text.removesuffix(" 00:00:00") for text in columns.sample(day))
    return day, None if has_own_times else clock


def _moment(table: Table, unshifted: Table, day: str, clock: str | None, midnight_is_date: str) -> _Moment:
    date, is_written = str(unshifted.time(day)), _is_written(table, day)
    if clock:
        columns = Columns(table, {"clock": [clock], "day": [day]})
        timed, lacks_clock = columns.time("clock", "day"), f"NOT {_is_written(table, clock)}"
        is_written = f"({is_written} OR {_is_written(table, clock)})"
    else:
        timed = table.time(day)
        lacks_clock = f"({midnight_is_date} OR NOT regexp_matches({cell_text(table, day)}, '{_HAS_CLOCK}'))"
    is_date = f"coalesce({lacks_clock} AND {date}::TIME = TIME '00:00', false)"
    return _Moment(f"if({is_date}, {date}, {timed})", is_date, is_written)


def _text(table: Table, *names: str | None) -> str:
    cells = [cell_text(table, name) for name in names if name]
    return f"concat_ws(' ', {', '.join(cells)})" if cells else "NULL::VARCHAR"


def _is_written(table: Table, name: str) -> str:
    return f"({cell_text(table, name)} IS NOT NULL)"
