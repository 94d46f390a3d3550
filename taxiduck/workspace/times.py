"""Durations and wall-clock times, as users write them."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from taxiduck.errors import UsageError

EPOCH = datetime(1970, 1, 1)
_RELATIVE_DAYS = {"today": 0, "tomorrow": 1}
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "min": 60, "s": 1}


def parse_duration(text: str | timedelta) -> timedelta:
    if isinstance(text, timedelta):
        return text
    match = re.fullmatch(r"(\d{1,6})\s*(w|d|h|min|m|s)", str(text).strip().lower())
    if not match:
        raise UsageError(f"{text!r} is not a duration. Write it like 10m, 1h or 7d.")
    return timedelta(seconds=int(match[1]) * _SECONDS[match[2]])


def parse_day(day: str | date, present: Callable[[], datetime]) -> date:
    """A date, today or tomorrow."""
    if day in _RELATIVE_DAYS:
        return present().date() + timedelta(days=_RELATIVE_DAYS[str(day)])
    moment = parse_time(day)
    if moment.time() != time():
        raise UsageError(f"Expected a whole day: a date, today or tomorrow. Write {moment.date()}, without a time.")
    return moment.date()


def parse_clock(text: str) -> timedelta:
    """A time of day such as 6, 06:30, 6.30 pm or 24:00, as the time since midnight."""
    match = re.fullmatch(r"(\d{1,2})(?:[:.h]([0-5]\d)(?::00)?|h)? ?(?:([ap])\.?m\.?)?", text.strip().lower())
    if match:
        hour, minutes = int(match[1]), int(match[2] or 0)
        if match[3] and 1 <= hour <= 12:
            return timedelta(hours=hour % 12 + 12 * (match[3] == "p"), minutes=minutes)
        if not match[3] and 60 * hour + minutes <= 24 * 60:
            return timedelta(hours=hour, minutes=minutes)
    raise UsageError(f"{text.strip()!r} is not a time of day. Write it like 06:00 or 18:30.")


def format_duration(duration: timedelta) -> str:
    seconds = int(duration.total_seconds())
    unit = next(unit for unit in "dhms" if seconds % _SECONDS[unit] == 0)
    return f"{seconds // _SECONDS[unit]}{unit}"


def parse_time(value: str | date | datetime, timezone: str | None = None) -> datetime:
    """A date or timestamp as wall-clock time. One with an offset is converted to `timezone`."""
    if value == "now" and timezone:
        return wall_clock(timezone)
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value).strip())
    except ValueError:
        raise UsageError(f"{value!r} is not a date or time. Write it like 2024-03-01 or '2024-03-01 08:30'.") from None
    if not 1970 <= moment.year < 2100:
        raise UsageError(f"{value!r} is outside the years 1970 to 2099.")
    if moment.tzinfo is None:
        return moment
    if timezone is None:
        raise UsageError(f"{value!r} has an offset. Give the workspace's local time, without one.")
    return moment.astimezone(ZoneInfo(timezone)).replace(tzinfo=None)


def wall_clock(timezone: str) -> datetime:
    return datetime.now(ZoneInfo(timezone)).replace(tzinfo=None, microsecond=0)


def midnight(day: date) -> datetime:
    return datetime.combine(day, time())


def floor_to(moment: datetime, step: timedelta) -> datetime:
    return moment - (moment - EPOCH) % step


def to_seconds(moment: datetime) -> int:
    return int((moment - EPOCH).total_seconds())


def from_seconds(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=seconds)


@cache
def clock_changes(timezone: str) -> list[tuple[int, int, bool]]:
    """The wall-clock stretches, in seconds, that the zone skips or repeats: (start, stop, repeated)."""
    zone = ZoneInfo(timezone)

    def offset(utc_seconds: int) -> int:
        return int(
            (datetime.fromtimestamp(utc_seconds, UTC).astimezone(zone).utcoffset() or timedelta()).total_seconds()
        )

    changes = []
    week = _SECONDS["w"]
    before = offset(0)
    for high in range(week, to_seconds(datetime(2100, 1, 1)), week):
        after = offset(high)
        if after != before:
            low = high - week
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == before else (low, middle)
            changes.append((high + min(before, after), high + max(before, after), after < before))
        before = after
    return changes
