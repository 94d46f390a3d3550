"""When a driver can work, as people write it: "Mon-Fri 06:00-18:00; Sat", "weekends", "2024-03-14..2024-03-17"."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from taxiduck.errors import UsageError
from taxiduck.tables.cells import PLACEHOLDERS
from taxiduck.workspace.times import WEEKDAYS, parse_clock

_DAY, _LONGEST_LIKELY = timedelta(days=1), timedelta(hours=18)
_ALWAYS = {"any", "all", "always", "anytime", "any time", "all day", "daily", "every day", "yes", "y", "x", "true"}
_NEVER = {"never", "none", "off", "no", "n", "false", "leave"}
_TO = r"\s*(?:-|–|—|\.\.|\bto\b)\s*"
_CLOCK = r"\d{1,2}(?:[:.h]\d\d(?::00)?|h)?(?: ?[ap]\.?m\b\.?)?"
_DATE = r"\d{4}-\d\d-\d\d(?: 00:00:00(?!\s*[-–—]\s*\d\d?\b))?"
_NAME = r"[a-z]+"
_PART = re.compile(
    rf"(?P<first_date>{_DATE})(?:{_TO}(?P<last_date>{_DATE}))?"
    rf"|(?P<start>{_CLOCK}){_TO}(?P<end>{_CLOCK})(?![\w:])"
    rf"|(?P<first_day>{_NAME})\.?(?:{_TO}(?P<last_day>{_NAME})\.?)?"
    r"|[\s,/&+|:]+|(?P<unread>.)"
)
_NAMED_DATE = re.compile(rf"\b({_NAME})\.? ({_DATE})")
_EXAMPLE = "Write it like Mon-Fri 06:00-18:00, Sat,Sun or 2024-03-14..2024-03-17."


@dataclass(frozen=True)
class Window:
    """The same hours on some days. An end past 24 hours is on the next day."""

    weekdays: frozenset[int] = frozenset(range(7))
    dates: tuple[tuple[date, date], ...] = ()  # ranges, with both ends included
    start: timedelta = timedelta()
    end: timedelta = _DAY

    @property
    def has_hours(self) -> bool:
        return (self.start, self.end) != (timedelta(), _DAY)

    def opens_on(self, day: date) -> bool:
        return day.weekday() in self.weekdays or any(first <= day <= last for first, last in self.dates)


def parse_windows(text: str, weekend: set[int]) -> list[Window]:
    """Hours apply to the days before them. Days with no hours are whole, and hours with no days are daily."""
    text = " ".join(text.lower().split())
    if text in _NEVER or text in _ALWAYS:
        return [Window()] * (text in _ALWAYS)
    if text in PLACEHOLDERS:
        raise UsageError(f"{text!r} may mean always or never. Write any or none.")
    windows = [window for clause in text.split(";") for window in _windows_of(clause.strip(), weekend)]
    if not windows:
        raise UsageError(f"{text!r} is not understood. {_EXAMPLE}")
    return windows


def _windows_of(clause: str, weekend: set[int]) -> list[Window]:
    windows: list[Window] = []
    weekdays: set[int] = set()
    dates: list[tuple[date, date]] = []
    has_hours, began_with_hours = False, False
    plain = _NAMED_DATE.sub(_without_weekday, re.sub(r"\b(and|all day)\b", ",", clause))
    for part in _PART.finditer(plain):
        if part["unread"]:
            raise UsageError(f"{clause!r} is not understood. {_EXAMPLE}")
        if has_hours and (part["first_date"] or part["first_day"]):
            if began_with_hours:
                raise UsageError(f"{clause!r} has the days after the hours. {_EXAMPLE}")
            weekdays, dates, has_hours = set(), [], False
        if part["first_date"]:
            dates.append(_dates(part["first_date"], part["last_date"] or part["first_date"]))
        elif part["first_day"]:
            weekdays |= _weekdays(part["first_day"], part["last_day"], weekend)
        elif part["start"]:
            has_hours, began_with_hours = True, not (weekdays or dates)
            days = frozenset(range(7) if began_with_hours else weekdays)
            windows.append(Window(days, tuple(dates), *parse_hours(part["start"], part["end"])))
        if weekdays and dates:
            raise UsageError(f"{clause!r} mixes dates and days of the week. If it means both, put ; between them.")
    return windows + [Window(frozenset(weekdays), tuple(dates))] * bool(not has_hours and (weekdays or dates))


def _without_weekday(match: re.Match[str]) -> str:
    """Wed 2024-01-17 is that one Wednesday."""
    return match[2] if weekday_named(match[1]) == _dates(match[2], match[2])[0].weekday() else match[0]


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


def parse_hours(first: str, last: str) -> tuple[timedelta, timedelta]:
    start, end = parse_clock(first), parse_clock(last)
    has_meridiem = ["m" in text.lower() for text in (first, last)]
    # A leading zero suggests the 24-hour clock, but 09:00-05:00 is seldom meant as twenty hours.
    is_24_hour = last.startswith("0") and end + _DAY - start < _LONGEST_LIKELY
    is_bare = not any(has_meridiem) and not is_24_hour and timedelta() < end < start <= _DAY / 2
    if is_bare or (has_meridiem[0] != has_meridiem[1]):
        raise UsageError(
            f"{first}-{last} may mean mornings or evenings. Write it like 09:00-17:00, or give am or pm twice."
        )
    if start == end and start:
        raise UsageError(f"{first}-{last} starts and ends at the same time. For a whole day, write 00:00-24:00.")
    return start, end + _DAY * (end <= start)
