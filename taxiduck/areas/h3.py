"""H3's hexagons of one resolution. A cell's code is its index as an integer, and its id is that in hexadecimal."""

from __future__ import annotations

from itertools import repeat
from typing import TYPE_CHECKING

from taxiduck.areas.scheme import Cell, Place, Region, Tiling
from taxiduck.errors import TaxiduckError, UsageError

if TYPE_CHECKING:
    import numpy as np
    from shapely import Geometry

# An index has its resolution from bit 52, its base cell from bit 45, and then 3 bits for each of 15 resolutions.
# Those beyond its own are all set.
_RESOLUTION, _DIGITS = "(h >> 52 & 15)", f"(h & {2**45 - 1})"
_UNUSED_BITS = f"(45 - 3 * {_RESOLUTION})"
_USED = f"({_DIGITS} >> {_UNUSED_BITS})"
_PENTAGONS = (4, 14, 24, 38, 49, 58, 63, 72, 83, 97, 107, 117)
_IS_CELL = " AND ".join(
    [
        "h >> 56 = 8",
        "(h >> 45 & 127) < 122",
        f"(~h & ((1::BIGINT << {_UNUSED_BITS}) - 1)) = 0",
        f"({_USED} & ({_USED} >> 1) & ({_USED} >> 2) & {int('001' * 15, 2)}) = 0",  # no digit is 7
        f"NOT ((h >> 45 & 127) IN {_PENTAGONS} AND {_USED} > 0 AND length(bin({_USED})) % 3 = 1)",  # nor first 1 there
    ]
)
_METRES_AT_0 = 2_220_000


class H3(Tiling):
    usage = "h3:8"
    summary = "H3 hexagons of a resolution from 0 to 15"
    code_text = "printf('%x', code)"
    id_columns = ("h3", "h3_index", "h3_cell", "h3_id", "hex", "hex_id", "hexagon", "hexagon_id")

    def __init__(self, argument: str) -> None:
        if argument.strip() not in map(str, range(16)):
            raise UsageError(f"H3 needs a resolution from 0 to 15, as in h3:8, not {argument!r}.")
        self.resolution = int(argument)
        self.spec = f"h3:{self.resolution}"
        self.metres = _METRES_AT_0 / 7 ** (self.resolution / 2)

    def code(self, place: Place) -> str:
        """A finer cell goes to its parent."""
        if place.id is None:
            raise TaxiduckError("it has no H3 ids, which are this workspace's areas.")
        parent = f"(h & {~(15 << 52)}) | {self.resolution << 52 | 8 ** (15 - self.resolution) - 1}"
        return _of_index(place.id, f"CASE WHEN {_RESOLUTION} >= {self.resolution} THEN {parent} END")

    def normalised_id(self, text: str) -> str:
        return f"coalesce(printf('%x', {self.code(Place(text))}), {text})"

    def region(self, label: str, text: str) -> Region:
        """A cell of any resolution."""
        is_coarser = _of_index(label, f"{_RESOLUTION} < {self.resolution}")
        return Region(_of_index(label, "printf('%x', h)"), f"coalesce({is_coarser}, false)")

    def cells_at(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        import numpy as np
        from h3.api.basic_int import latlng_to_cell

        return np.fromiter(map(latlng_to_cell, lat.tolist(), lon.tolist(), repeat(self.resolution)), np.int64, len(lat))

    def describe(self, area: str) -> Cell:
        import h3

        parents = [h3.cell_to_parent(area, resolution) for resolution in range(self.resolution)]
        lat, lon = h3.cell_to_latlng(area)
        return Cell(lat, lon, sorted(h3.grid_ring(area, 1)), parents)

    def outline(self, area: str) -> Geometry:
        import h3
        import shapely

        return shapely.Polygon([(lon, lat) for lat, lon in h3.cell_to_boundary(area)])


def _of_index(written: str, sql: str) -> str:
    """`sql` over `h`, the index of a cell that is written in hexadecimal or as an integer. NULL for anything else."""
    number = "try_cast(CASE WHEN length(id) = 15 THEN '0x' || id WHEN length(id) IN (17, 18) THEN id END AS BIGINT)"
    index = f"list_transform([lower(trim(({written})::VARCHAR))], lambda id: {number})"
    return f"list_transform({index}, lambda h: CASE WHEN {_IS_CELL} THEN {sql} END)[1]"
