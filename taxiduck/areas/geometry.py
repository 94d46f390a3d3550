"""Centres, neighbours and metres, for polygons in longitude and latitude."""

import numpy as np
import pyproj
import shapely

REACH_METRES = 200 * 0.3048
"""How far from a polygon a point may be and still take it, as in Zhao et al. (2016)."""
_TOUCH_METRES = 2.0  # borders that were drawn or rounded apart


def local_projection(geometries: np.ndarray) -> pyproj.Proj:
    """To metres, true to a part in 10,000 within 90 km of the polygons' middle."""
    lon, lat = np.median(shapely.bounds(geometries).reshape(-1, 2), axis=0)
    return pyproj.Proj(proj="tmerc", lat_0=lat, lon_0=lon, ellps="WGS84")


def centres(geometries: np.ndarray) -> np.ndarray:
    """Longitude and latitude of each centroid, or of an inner point where the centroid falls outside."""
    points = shapely.centroid(geometries)
    outside = ~shapely.contains(geometries, points)
    points[outside] = shapely.point_on_surface(geometries[outside])
    return shapely.get_coordinates(points)


def neighbours(geometries: np.ndarray) -> list[list[int]]:
    """The polygons that each touches. One that touches none has those within reach."""
    flat = shapely.transform(geometries, local_projection(geometries), interleaved=False)
    tree = shapely.STRtree(flat)
    found: list[list[int]] = [[] for _ in flat]
    for metres in (_TOUCH_METRES, REACH_METRES):
        alone = np.array([index for index, others in enumerate(found) if not others], dtype=np.intp)
        asked, near = tree.query(flat[alone], predicate="dwithin", distance=metres)
        for index, other in zip(alone[asked].tolist(), near.tolist(), strict=True):
            if index != other:
                found[index].append(other)
    return [sorted(others) for others in found]
