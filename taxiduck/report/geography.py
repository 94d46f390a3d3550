"""The areas as the pages draw them: names, and outlines on a flat grid of metres, thinned to keep a page small."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from taxiduck.areas import outlines
from taxiduck.exports.geojson import as_geometry
from taxiduck.workspace import Session

METRES_PER_DEGREE = 111_195
_MOST_CORNERS = 150_000
_FINEST_SHARE = 1 / 6000  # of the city's width


@dataclass(frozen=True)
class Geography:
    ids: list[str]
    names: list[str | None]
    centres: list[tuple[float, float] | None]  # longitude and latitude
    shapes: dict[str, shapely.Geometry]

    @classmethod
    def load(cls, session: Session) -> "Geography":
        rows = session.rows("SELECT area, name, lon, lat FROM areas ORDER BY area")
        centres = [None if lat is None else (lon, lat) for *_, lon, lat in rows]
        return cls([row[0] for row in rows], [row[1] for row in rows], centres, outlines(session))

    def for_page(self) -> dict[str, Any]:
        """Lists by area. A point is metres east and south of `origin`, and a ring is x, y, x, y and so on."""
        page: dict[str, Any] = {"ids": self.ids, "names": self.names, "rings": None, "centres": None}
        drawn = [index for index, area in enumerate(self.ids) if area in self.shapes]
        if not drawn:
            return page
        shapes = np.array([self.shapes[self.ids[index]] for index in drawn])
        west, south, _, north = shapely.total_bounds(shapes)
        origin = np.array([west, north])
        scale = METRES_PER_DEGREE * np.array([math.cos(math.radians((south + north) / 2)), -1])
        rings: list[list[list[int]]] = [[] for _ in self.ids]
        flat = _thinned(shapely.transform(shapes, lambda xy: (xy - origin) * scale))
        parts, owners = shapely.get_parts(flat, return_index=True)
        for ring, part in zip(*shapely.get_rings(parts, return_index=True), strict=True):
            rings[drawn[owners[part]]].append(np.rint(shapely.get_coordinates(ring)[:-1]).astype(int).ravel().tolist())
        centres = [centre and np.rint((centre - origin) * scale).astype(int).tolist() for centre in self.centres]
        return page | {"rings": rings, "centres": centres, "origin": origin.tolist(), "scale": scale.tolist()}

    def geojson_of(self, index: int) -> dict[str, Any] | None:
        """The area's outline, else its centre."""
        shape, centre = self.shapes.get(self.ids[index]), self.centres[index]
        if shape is None:
            return centre and {"type": "Point", "coordinates": centre}
        return as_geometry(shape)


def _thinned(shapes: np.ndarray) -> np.ndarray:
    west, top, east, bottom = shapely.total_bounds(shapes)
    tolerance = max(east - west, bottom - top) * _FINEST_SHARE
    for _ in range(6):
        thinned: np.ndarray = shapely.simplify(shapes, tolerance)
        if shapely.get_num_coordinates(thinned).sum() <= _MOST_CORNERS:
            break
        tolerance *= 2
    return thinned
