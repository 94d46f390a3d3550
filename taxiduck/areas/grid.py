"""Squares of a size in metres, along the meridians and parallels. They are true to size at the city's latitude."""

import re

from taxiduck.areas.scheme import CellScheme, Place
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace import literal

_ARGUMENT = re.compile(r"(\d+(?:\.\d+)?) ?(m|km)?(?:@(-?\d+(?:\.\d+)?))?")


class Grid(CellScheme):
    usage = "grid:500m"
    summary = "Squares of a size from 10m to 100km"
    code_text = "'r' || (code >> 32) || 'c' || (code & 4294967295)"

    def __init__(self, argument: str) -> None:
        match = _ARGUMENT.fullmatch(argument.strip().lower())
        self.metres = float(match[1]) * (1000 if match[2] == "km" else 1) if match else 0
        self.latitude = float(match[3]) if match and match[3] else None
        if not 10 <= self.metres <= 100_000 or abs(self.latitude or 0) > 80:
            raise UsageError(
                "A grid needs a size from 10m to 100km, and may name the latitude at which that size is true, "
                f"as in grid:500m or grid:1km@40.7, not {argument!r}."
            )
        self.spec = f"grid:{self.metres:g}m" + ("" if self.latitude is None else f"@{self.latitude:g}")
        self.cell_degrees = self._degrees("staging.city_lat()")

    def _degrees(self, city_lat: str) -> str:
        # Rounded, so that one city gets one grid whichever of its files comes first.
        latitude = f"round({city_lat})" if self.latitude is None else f"{self.latitude:g}"
        return f"staging.grid_degrees({self.metres:g}, {latitude})"

    def code(self, place: Place) -> str:
        if place.id is None:
            raise TaxiduckError("it has no ids of grid cells, which are this workspace's areas.")
        text = f"lower(trim(({place.id})::VARCHAR))"
        row, column = (
            f"try_cast(regexp_extract({text}, '^r([1-9][0-9]{{0,6}})c([1-9][0-9]{{0,6}})$', {group}) AS BIGINT)"
            for group in (1, 2)
        )
        return f"({row} * 4294967296 + {column})"

    def cell_of(self, place: Place, city_lat: float) -> str:
        size = self._degrees(literal(city_lat))
        row, column = f"floor(({place.lat} + 90) / ({size}).lat)", f"floor(({place.lon} + 180) / ({size}).lon)"
        return f"({row}::BIGINT * 4294967296 + {column}::BIGINT)"
