"""Which kind of public holiday a day is near, and how near, as one number. The pretrained weights depend on it."""

import re
from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple


class _Kind(NamedTuple):
    pattern: str
    offsets: range
    """The days around it that it changes."""


# Pretraining holds each holiday only a few times. So like ones are pooled, and none reaches further than it must,
# or the network would learn those few days by heart.
_OTHER = _Kind("", range(-1, 2))
_MINOR = _Kind("Columbus Day|Veterans Day", range(1))
_EVERYWHERE = (_Kind("New Year's Day", range(-3, 2)), _Kind("Christmas Day", range(-2, 5)))
_IN_THE_US = (
    _Kind(r".*(Luther King|Washington|President'?s|Juneteenth).*", range(-1, 1)),  # states name these in many ways
    _Kind("Memorial Day|Labor Day", range(-2, 1)),
    _Kind("Independence Day", range(-1, 2)),
    _MINOR,
    _Kind("Thanksgiving Day", range(-1, 4)),
)
_DAYS = [(kind, offset) for kind in (_OTHER, *_EVERYWHERE, *_IN_THE_US) for offset in kind.offsets]
_CODE = {day: code for code, day in enumerate(_DAYS, start=1)}

UNNAMED_CODES = {offset: _CODE[_OTHER, offset] for offset in _OTHER.offsets}
"""Of the days around a holiday with none of these names. They are the lowest codes after 0, an ordinary day."""
AS_UNNAMED = (0, *(UNNAMED_CODES.get(offset, 0) for _, offset in _DAYS))
"""For each code, what it would be if the holiday had no name."""


def holiday_codes(holidays: Mapping[date, str], country: str) -> dict[date, int]:
    """For each day that is near one of these, which have their English names."""
    is_us = country.partition("-")[0] == "US"
    kinds, near = _EVERYWHERE + _IN_THE_US * is_us, []
    for day, text in holidays.items():
        names = [name.removesuffix(" (observed)") for name in text.split("; ")]
        named = next((kind for kind in kinds for name in names if re.fullmatch(kind.pattern, name)), None)
        kind = named or (_MINOR if is_us else _OTHER)  # most people work on a state's own holidays
        # A day that is observed in place of a named holiday is told by its distance from that one, if within reach.
        rank = "(observed)" in text if named else 2
        near += [(rank, abs(offset), day + timedelta(offset), _CODE[kind, offset]) for offset in kind.offsets]
    return {day: code for _, _, day, code in sorted(near, reverse=True)}
