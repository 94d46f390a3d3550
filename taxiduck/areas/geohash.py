"""Geohash cells of one precision."""

from __future__ import annotations

from typing import TYPE_CHECKING

from taxiduck.areas.scheme import CellScheme, Place, Region
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace import Session, literal

if TYPE_CHECKING:
    from shapely import Geometry

_GEOHASH = "[0-9b-hjkmnp-z]{1,12}"
_ZONE_ID = "[0-9]{1,3}"  # would pass for the geohash of somewhere far away


class Geohash(CellScheme):
    usage = "geohash:6"
    summary = "Geohash cells of a precision from 1 to 12"

    def __init__(self, argument: str) -> None:
        if argument.strip() not in map(str, range(1, 13)):
            raise UsageError(f"A geohash needs a precision from 1 to 12, as in geohash:6, not {argument!r}.")
        self.precision = int(argument)
        self.spec = f"geohash:{self.precision}"
        self.code_text = f"geohash_text(code, {self.precision})"
        height, width = 180 / 2 ** (5 * self.precision // 2), 360 / 2 ** ((5 * self.precision + 1) // 2)
        self.cell_degrees = f"struct_pack(lat := {literal(height)}, lon := {literal(width)})"
        self.metres = height * 111_132

    def code(self, place: Place) -> str:
        if place.id is None:
            raise TaxiduckError("it has no geohashes, which are this workspace's areas.")
        return f"staging.geohash_from_text(lower(trim(({place.id})::VARCHAR)), {self.precision})"

    def cell_of(self, place: Place, city_lat: float) -> str:
        return f"geohash_code({place.lat}, {place.lon}, {self.precision})"

    def normalised_id(self, text: str) -> str:
        return f"left(lower({text}), {self.precision})"

    def region(self, label: str, text: str) -> Region:
        """A geohash of any length."""
        is_geohash = f"regexp_full_match(lower({text}), '{_GEOHASH}') AND NOT regexp_full_match({text}, '{_ZONE_ID}')"
        geohash = f"if({is_geohash}, lower({text}), NULL)"
        return Region(geohash, f"coalesce(length({geohash}) < {self.precision}, false)")

    def outlines(self, session: Session) -> dict[str, Geometry]:
        import pygeohash
        import shapely

        boxes = {
            area: pygeohash.get_bounding_box(area) for (area,) in session.rows("SELECT area FROM areas ORDER BY 1")
        }
        return {area: shapely.box(box.min_lon, box.min_lat, box.max_lon, box.max_lat) for area, box in boxes.items()}
