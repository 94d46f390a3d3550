"""The [plan] table of taxiduck.toml: the service that a roster must give, and the rules of its shifts."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Annotated, Literal

from msgspec import Meta

from taxiduck.errors import UsageError
from taxiduck.workspace.fleet_settings import LARGEST_FLEET
from taxiduck.workspace.frames import NamedFrame
from taxiduck.workspace.refresh_settings import Name, PathOrOff
from taxiduck.workspace.times import parse_clock, parse_duration
from taxiduck.workspace.validation import Written, text, whole_number

PROFIT = "profit"
QUARTER = timedelta(minutes=15)
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_LONGEST_SHIFT = timedelta(hours=16)

PLAN_TEMPLATE = """
# What `taxiduck plan` and its weekly renewal aim for, unless options say otherwise.
# [plan]
# serve = 0.95
# within = "10m"
# shift = "6h..10h"
# drivers = "drivers.csv"
"""


def _length(written: str, least: timedelta, most: timedelta) -> timedelta:
    """As other durations, or in hours such as 7.5h and 7h30m."""
    match = re.fullmatch(r"(\d{1,3}(?:\.\d{1,2})?) ?h ?(?:(\d{1,2}) ?(?:m|min)?)?", written.strip().lower())
    length = timedelta(hours=float(match[1]), minutes=int(match[2] or 0)) if match else parse_duration(written)
    if length % QUARTER or not least <= length <= most:
        raise UsageError(
            f"Expected whole quarters of an hour from {least / _HOUR:g}h to {most / _HOUR:g}h, not {written!r}."
        )
    return length


def _shift(written: str) -> tuple[timedelta, timedelta]:
    first, dots, last = written.partition("..")
    if "-" in written or first.strip().isdecimal():
        raise UsageError(f"Expected lengths such as 6h..10h or 8h, not {written!r}.")
    least, most = (_length(part, _HOUR, _LONGEST_SHIFT) for part in (first, last if dots else first))
    if most < least:
        raise UsageError(f"The shortest comes first: write {last}..{first}.")
    return least, most


def _starts(written: str | list[str]) -> tuple[timedelta, ...]:
    """A range gives each hour from its first time on, and may pass midnight."""
    starts: set[timedelta] = set()
    for part in written.split(",") if isinstance(written, str) else written:
        first, dots, last = part.partition("..")
        start, end = parse_clock(first), parse_clock(last if dots else first)
        if start % QUARTER:
            raise UsageError(f"Shifts start on a quarter of an hour, not at {first}.")
        span = end - start if end >= start else end - start + _DAY
        starts |= {(start + hours * _HOUR) % _DAY for hours in range(span // _HOUR + 1)}
    return tuple(sorted(starts))


def _within(written: str) -> timedelta:
    if not timedelta(minutes=1) <= (within := parse_duration(written)) <= timedelta(hours=1):
        raise UsageError(f"Expected from 1m to 1h, not {written!r}.")
    return within


def _share(least: float) -> Written:
    return Written(Annotated[float, Meta(ge=least, le=0.999)], f"a share from {least:g} to 0.999, such as 0.95")


def _up_to(most: timedelta) -> Written:
    return text(lambda written: _length(written, timedelta(), most))


_STARTS = Written(
    str | Annotated[list[str], Meta(min_length=1)], 'times such as "06:00,14:00" or "05:00..22:00"', _starts
)


@dataclass(frozen=True)
class PlanSettings:
    serve: Annotated[float | None, _share(0.1)] = None
    """None is 95%, or no target at all where profit is maximised."""
    within: Annotated[timedelta, text(_within)] = timedelta(minutes=10)
    floor: Annotated[float | None, _share(0)] = None
    """The least share that any hour serves. None follows the target."""
    maximise: Annotated[str, Written(Literal["profit", "none"], "profit or none")] = "none"
    days: Annotated[int, whole_number(1, 28)] = 7
    shift: Annotated[tuple[timedelta, timedelta], text(_shift)] = (6 * _HOUR, 10 * _HOUR)
    starts: Annotated[tuple[timedelta, ...], _STARTS] = tuple(hour * _HOUR for hour in range(24))
    break_length: Annotated[timedelta, replace(_up_to(4 * _HOUR), option="break")] = timedelta()
    max_taxis: Annotated[int | None, whole_number(1, LARGEST_FLEET)] = None
    drivers: PathOrOff = ""
    rest: Annotated[timedelta, _up_to(2 * _DAY)] = 11 * _HOUR
    max_hours: Annotated[float, Written(Annotated[float, Meta(ge=1, le=168)], "hours from 1 to 168")] = 40.0
    """In a week, for each driver who has no figure of their own."""
    policy: Name = ""
    model: Name = ""
    simulations: Annotated[int, whole_number(1, 1000)] = 18
    """The days simulated in the search. The check has nearly as many."""
    time_limit: Annotated[float, Written(Annotated[float, Meta(gt=0, le=3600)], "seconds, up to 3600")] = 60.0
    drivers_frame: NamedFrame | None = None
    """The rows of `drivers`, where that names no file. Only Python can give them."""
