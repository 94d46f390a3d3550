"""What people call the columns of their own tables of weather."""

import re

from taxiduck.tables.table import Table, plain_name
from taxiduck.workspace import identifier

_NOT_THE_FIGURE = re.compile(
    r"feel|apparent|dew|wet|soil|water|sea|indoor|inside|min|max|high|low|gust|dir|deg$|bearing|chill|prob|chance|type"
    r"|rate|cover|flag|quality|source|^is_"
)
# For each figure: the names of its columns, and for each field the ends of those names that state its unit.
NAMES = {
    "temperature": (
        r"(^|_)(air_?|out_?)?(temp|tmp[cf]?$|t2m|tavg|tt_tu$)",
        {"c": "c|celsius|tt_tu", "f": "f|fahrenheit", "k": "_k|kelvin"},
    ),
    "precipitation": (r"precip|prcp|rain|^p01[im]$", {"mm": "mm|p01m", "in": "_in|inch(es)?|p01i"}),
    "wind": (
        r"wind|wspd|^sknt$",
        {"kmh": "km_?h|km_hr|kph", "mph": "mph", "ms": "m_?s|mps", "knots": "knots?|kts?|sknt"},
    ),
}
_PLAIN = re.compile(r"((air_?)?temp(erature)?|precip(itation)?|prcp|rain(fall)?|wind(_?speed)?)_(deg_?)?(?P<unit>.+)")


def plain_column(table: Table, figure: str) -> tuple[str, str] | None:
    """A column and its field, if its name is only the figure's and a unit's, as in "Temp (F)"."""
    pattern, units = NAMES[figure]
    for column in table.types:
        if re.search(pattern, name := plain_name(column)) and (parts := _PLAIN.fullmatch(name)):
            for unit, spellings in units.items():
                if re.fullmatch(spellings, parts["unit"]) or parts["unit"] == unit:
                    return column, f"{figure}_{unit}"
    return None


def column_of(table: Table, figure: str) -> str | None:
    """The first column with such a name and numbers. One that states its unit comes before the others."""
    named = [
        column
        for column in table.types
        if re.search(NAMES[figure][0], name := plain_name(column)) and not _NOT_THE_FIGURE.search(name)
    ]
    for column in sorted(named, key=lambda column: not stated_unit(figure, column)):
        values = table.sample(f"{identifier(column)}::VARCHAR")
        if sum(bool(re.fullmatch(r"-?[\d.,]+", value)) for value in values) > len(values) / 2:
            return column
    return None


def stated_unit(figure: str, column: str) -> str | None:
    return next((unit for unit, end in NAMES[figure][1].items() if re.search(f"({end})$", plain_name(column))), None)
