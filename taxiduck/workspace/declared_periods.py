"""The settings `gaps` and `closed`: periods that the user declares to have no data, or to have had no trips."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Any

from taxiduck.errors import UsageError
from taxiduck.workspace.times import from_seconds, parse_time, to_seconds
from taxiduck.workspace.validation import Written, read_table, text

_EXAMPLE = '"2024-03-16 09:00..2024-03-16 12:00"'


@dataclass(frozen=True, order=True)
class Period:
    """Half-open, in seconds of wall-clock time."""

    start: int
    stop: int
    service: str = ""
    """Empty for every service."""


@dataclass(frozen=True)
class _Entry:
    period: Annotated[object, Written(Any, "a period")] = None
    service: Annotated[str, text(str.strip)] = ""


def _period(written: object) -> Period:
    entry = read_table(written, _Entry) if isinstance(written, dict) else _Entry(written)
    if not isinstance(entry.period, str | date):
        raise UsageError(f"Expected a day, or a period such as {_EXAMPLE}, not {written!r}.")
    first, dots, last = str(entry.period).partition("..")
    if not (last.strip() and first.strip() if dots else len(first.strip()) <= len("2024-03-16")):
        raise UsageError(f"{str(entry.period)!r} needs a start and an end, as in {_EXAMPLE}.")
    start = parse_time(first)
    stop = parse_time(last) if dots else start + timedelta(days=1)
    if stop <= start:
        raise UsageError(f"{entry.period!r} must end after it starts. The end is not part of the period.")
    return Period(to_seconds(start), to_seconds(stop), entry.service)


Periods = Annotated[
    tuple[Period, ...],
    Written(list[Any], f"a list, such as [{_EXAMPLE}]", lambda entries: tuple(sorted(map(_period, entries)))),
]


def check_apart(gaps: tuple[Period, ...], closed: tuple[Period, ...]) -> None:
    for gap in gaps:
        for other in closed:
            start, stop = max(gap.start, other.start), min(gap.stop, other.stop)
            if start < stop and len({gap.service, other.service} - {""}) < 2:
                shared = f"{from_seconds(start):%Y-%m-%d %H:%M}..{from_seconds(stop):%Y-%m-%d %H:%M}"
                raise UsageError(f"{shared} is in both gaps and closed. Take it out of one.")
