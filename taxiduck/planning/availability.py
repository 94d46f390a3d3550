"""When a driver can work, as people write it: "Mon-Fri 06:00-18:00; Sat", "weekends", "2024-03-14..2024-03-17"."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from taxiduck.errors import UsageError
from taxiduck.workspace.times import WEEKDAYS, parse_clock

_DAY = timedelta(days=1)
_ALWAYS = {"any", "all", "always", "anytime", "any time", "all day", "daily", "every day", "yes", "y", "x", "true"}
_NEVER = {"never", "none", "off", "no", "n", "-", "false", "leave"}
_TO = r"\s*(?:-|–|—|\.\.|\bto\b)\s*"
_CLOCK = r"\d{1,2}(?:[:.h]\d\d(?::00)?|h)?(?: ?[ap]\.?m\b\.?)?"
_DATE = r"\d{4}-\d\d-\d\d(?: 00:00:00(?!\s*[-–—]\s*\d\d?\b))?"
_NAME = r"[a-z]+"
_PART = re.compile(
    rf"(?P<first_date>{_DATE})(?:{_TO}(?P<last_date>{_DATE}))?"
    rf"|(?P<start>{_CLOCK}){_TO}(?P<end>{_CLOCK})(?![\w:])"
    rf"|(?P<first_day>{_NAME})\.?(?:{_TO}(?P<last_day>{_NAME})\.?)?"
    r"|(?P<stop>;)|[\s,/&+|:]+|(?P<unread>.)"
)
_EXAMPLE = "Write it like Mon-Fri 06:00-18:00, Sat,Sun or 2024-03-14..2024-03-17."


@dataclass(frozen=True)
class Window:
    """The same hours on some days. An end past 24 hours is on the next day."""

    weekdays: frozenset[int] = frozenset(range(7))
    dates: tuple[tuple[date, date], ...] = ()  # ranges, with both ends included
    start: timedelta = timedelta()
    end: timedelta = _DAY

    def opens_on(self, day: date) -> bool:
        return day.weekday() in self.weekdays or any(first <= day <= last for first, last in self.dates)


def parse_windows(text: str, weekend: set[int]) -> list[Window]:
    """Hours apply to the days before them. Days with no hours are whole, and hours with no days are daily."""
    text = " ".join(text.lower().split())
    if text in _NEVER or text in _ALWAYS:
        return [Window()] * (text in _ALWAYS)
    windows: list[Window] = []
    weekdays: set[int] = set()
    dates: list[tuple[date, date]] = []
    has_hours = False
    for part in _PART.finditer(re.sub(r"\b(and|all day)\b", ",", text) + ";"):
        names_days = part["first_date"] or part["first_day"]
        if part["unread"]:
            raise UsageError(f"{text!r} is not understood. {_EXAMPLE}")
        if part["stop"] and not has_hours and (weekdays or dates):
            if re.match(rf"{_CLOCK}{_TO}{_CLOCK}(?![\w:-])", text) and ";" not in text:
                raise UsageError(f"{text!r} has the days after the hours. {_EXAMPLE}")
            windows.append(Window(frozenset(weekdays), tuple(dates)))
        if part["stop"] or (names_days and has_hours):
            weekdays, dates, has_hours = set(), [], False
        if part["first_date"]:
            dates.append(_dates(part["first_date"], part["last_date"] or part["first_date"]))
        elif part["first_day"]:
            weekdays |= _weekdays(part["first_day"], part["last_day"], weekend)
        elif part["start"]:
            days = frozenset(weekdays if weekdays or dates else range(7))
            windows.append(Window(days, tuple(dates), *_hours(part["start"], part["end"])))
            has_hours = True
    if not windows:
        raise UsageError(f"{text!r} is not understood. {_EXAMPLE}")
    return windows


def weekday_named(name: str) -> int | None:
    """By two letters or more of its English name."""
    stems = (name, name.removesuffix("s"))
    return next(
        (day for day, full in enumerate(WEEKDAYS) for stem in stems if stem[1:] and full.startswith(stem)), None
    )


def _weekdays(first: str, last: str | None, weekend: set[int]) -> set[int]:
    groups = {"weekend": weekend, "weekday": set(range(7)) - weekend} | {word: set(range(7)) for word in _ALWAYS}
    for name in (first, first.removesuffix("s")):
        if last is None and name in groups:
            return groups[name]
    start, end = weekday_named(first), weekday_named(last or first)
    if start is None or end is None:
        raise UsageError(f"{first if start is None else last!r} is not a day of the week. {_EXAMPLE}")
    return {(start + days) % 7 for days in range((end - start) % 7 + 1)}


def _dates(*written: str) -> tuple[date, date]:
    try:
        first, last = (date.fromisoformat(text[:10]) for text in written)
    except ValueError as error:
        raise UsageError(f"{'..'.join(dict.fromkeys(written))} is no date: {error}.") from None
    if last < first:
        raise UsageError(f"{first}..{last} ends before it starts.")
    return first, last


def _hours(first: str, last: str) -> tuple[timedelta, timedelta]:
    start, end = parse_clock(first), parse_clock(last)
    has_meridiem = ["m" in text for text in (first, last)]
    is_bare = not any(has_meridiem) and not last.startswith("0") and timedelta() < end <= start <= _DAY / 2
    if is_bare or (has_meridiem[0] != has_meridiem[1]):
        raise UsageError(f"{first}-{last} may mean mornings or evenings. Use the 24-hour clock, as in 09:00-17:00.")
    if start == end and start:
        raise UsageError(f"{first}-{last} starts and ends at the same time. For a whole day, write 00:00-24:00.")
    return start, end + _DAY * (end <= start)
