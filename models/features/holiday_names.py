"""Which public holiday a day is near, and how near, as one number. The pretrained weights depend on this order."""

from collections.abc import Mapping
from datetime import date, timedelta

EVERYWHERE = ("New Year's Day", "Christmas Day")
IN_THE_US = (
    "Martin Luther King Jr. Day",
    "Washington's Birthday",
    "Memorial Day",
    "Juneteenth National Independence Day",
    "Independence Day",
    "Labor Day",
    "Columbus Day",
    "Veterans Day",
    "Thanksgiving Day",
)
NAMES = ("any other", *EVERYWHERE, *IN_THE_US)
REACH = 4
"""Days before and after a holiday that it can change."""
OFFSETS = 2 * REACH + 1
CODES = 1 + len(NAMES) * OFFSETS
"""0 is an ordinary day. The codes up to OFFSETS are those of a holiday with none of the names."""


def holiday_codes(holidays: Mapping[date, str], country: str) -> dict[date, int]:
    """For each day that is near one of these, which have their English names."""
    known = NAMES if country.partition("-")[0] == "US" else NAMES[: 1 + len(EVERYWHERE)]
    near = []
    for day, text in holidays.items():
        name = next((known.index(name) for name in text.split("; ") if name in known), 0)
        # A day that is observed in place of a named holiday is told by its distance from that one.
        near += [((not name, abs(offset)), day, offset, name) for offset in range(-REACH, REACH + 1)]
    return {
        day + timedelta(offset): 1 + name * OFFSETS + REACH + offset
        for _, day, offset, name in sorted(near, reverse=True)
    }
