"""Which kind of public holiday a day is near, and how near, as one number. The pretrained weights depend on it."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple


class _Kind(NamedTuple):
    names: tuple[str, ...]
    offsets: range
    """The days around it that it changes."""


# Pretraining holds each holiday only a few times. So like ones are pooled, and none reaches further than it must,
# or the network would learn those few days by heart.
_OTHER = _Kind((), range(-1, 2))
_EVERYWHERE = (_Kind(("New Year's Day",), range(-3, 2)), _Kind(("Christmas Day",), range(-2, 5)))
_IN_THE_US = (
    _Kind(
        ("Martin Luther King Jr. Day", "Washington's Birthday", "Juneteenth National Independence Day"), range(-1, 1)
    ),
    _Kind(("Memorial Day", "Labor Day"), range(-2, 1)),
    _Kind(("Independence Day",), range(-1, 2)),
    _Kind(("Columbus Day", "Veterans Day"), range(1)),
    _Kind(("Thanksgiving Day",), range(-1, 4)),
)
_DAYS = [(kind, offset) for kind in (_OTHER, *_EVERYWHERE, *_IN_THE_US) for offset in kind.offsets]
_CODE = {day: code for code, day in enumerate(_DAYS, start=1)}

UNNAMED_CODES = {offset: _CODE[_OTHER, offset] for offset in _OTHER.offsets}
"""Of the days around a holiday with none of these names. They are the lowest codes after 0, an ordinary day."""
AS_UNNAMED = (0, *(UNNAMED_CODES.get(offset, 0) for _, offset in _DAYS))
"""For each code, what it would be if the holiday had no name."""


def holiday_codes(holidays: Mapping[date, str], country: str) -> dict[date, int]:
    """For each day that is near one of these, which have their English names."""
    kinds = _EVERYWHERE + _IN_THE_US * (country.partition("-")[0] == "US")
    by_name = {name: kind for kind in kinds for name in kind.names}
    near = []
    for day, text in holidays.items():
        names = (name.removesuffix(" (observed)") for name in text.split("; "))
        kind = next((by_name[name] for name in names if name in by_name), _OTHER)
        # A day that is observed in place of a named holiday is told by its distance from that one, if within reach.
        rank = 2 if kind is _OTHER else "(observed)" in text
        near += [(rank, abs(offset), day + timedelta(offset), _CODE[kind, offset]) for offset in kind.offsets]
    return {day: code for _, _, day, code in sorted(near, reverse=True)}
