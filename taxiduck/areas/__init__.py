"""Ways to divide a city into areas, behind one interface. Their centres and neighbours are views."""

from __future__ import annotations

from typing import TYPE_CHECKING

from taxiduck.areas.geohash import Geohash
from taxiduck.areas.given import Given
from taxiduck.areas.grid import Grid
from taxiduck.areas.h3 import H3
from taxiduck.areas.polygons import Polygons
from taxiduck.areas.scheme import AreaScheme, CellScheme, Place, Tiling
from taxiduck.areas.zones import Zones
from taxiduck.errors import UsageError
from taxiduck.workspace import Session

if TYPE_CHECKING:
    from shapely import Geometry

__all__ = ["SCHEMES", "AreaScheme", "CellScheme", "Place", "Tiling", "outlines", "parse_scheme"]

SCHEMES: dict[str, type[AreaScheme]] = {
    "zone": Zones,
    "geohash": Geohash,
    "grid": Grid,
    "h3": H3,
    "polygons": Polygons,
    "given": Given,
}


def parse_scheme(spec: str) -> AreaScheme:
    name, _, argument = spec.strip().partition(":")
    if name.lower() not in SCHEMES:
        known = ", ".join(scheme.usage for scheme in SCHEMES.values())
        raise UsageError(f"{spec!r} is not a kind of areas. Choose from: {known}.")
    return SCHEMES[name.lower()](argument)


def outlines(session: Session) -> dict[str, Geometry]:
    """Each area's shapely polygon, in longitude and latitude. An area of unknown shape is left out."""
    return parse_scheme(session.layout.areas).outlines(session)
