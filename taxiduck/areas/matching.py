"""Points to polygons: the one that holds the point, else the nearest within reach. Ties go to the first polygon.

A tree search costs microseconds for each point. Here a grid lists the few polygons or edges near each of its
squares, so that whole arrays of points are tested at once, and no point becomes a geometry.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely

from taxiduck.areas.geometry import REACH_METRES, local_projection

NO_POLYGON = -1
_POINTS_AT_ONCE = 1 << 20
_PAIRS_AT_ONCE = 1 << 16  # fits the processor's cache
_GRID_ENTRIES = 2_000_000
_BOX_BITS = 26
_EDGE_DEGREES = 0.0005


def _ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """arange(start, start + count) for each, end to end."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


class _BoxGrid:
    """The boxes that overlap each square of a grid."""

    def __init__(self, boxes: np.ndarray, side: float) -> None:
        sizes = boxes[:, 2:] - boxes[:, :2]
        self.low, self.high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
        side = max(side, np.sqrt(sizes.prod(axis=1).sum() / _GRID_ENTRIES), sizes.sum() / _GRID_ENTRIES / 2)
        self.side = max(side, (self.high - self.low).max() / 2**18)  # so that a square and a box fit one integer
        first, last = (((corner - self.low) / self.side).astype(np.int64) for corner in (boxes[:, :2], boxes[:, 2:]))
        self.height = last[:, 1].max() + 1
        wide, tall = (last - first + 1).T
        box = np.repeat(np.arange(len(boxes), dtype=np.int32), wide)
        squares = _ranges(_ranges(first[:, 0], wide) * self.height + first[box, 1], tall[box])
        entries = np.sort(squares << _BOX_BITS | np.repeat(box, tall[box]))
        self.boxes, squares = (entries & (1 << _BOX_BITS) - 1).astype(np.int32), entries >> _BOX_BITS
        self.starts = np.flatnonzero(np.diff(squares, prepend=-1, append=-1))
        self.squares = squares[self.starts[:-1]]

    def candidates(self, x: np.ndarray, y: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Batches of: points, how many boxes each has, and those boxes end to end, each point's in rising order."""
        (west, south), (east, north) = self.low, self.high
        points = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
        squares = ((x[points] - west) / self.side).astype(np.int64) * self.height
        squares += ((y[points] - south) / self.side).astype(np.int64)
        order = np.argsort(squares)  # near points then read the same memory
        points, squares = points[order], squares[order]
        found = np.searchsorted(self.squares, squares).clip(max=len(self.squares) - 1)
        listed = self.squares[found] == squares
        points, found = points[listed], found[listed]
        starts, counts = self.starts[found], self.starts[found + 1] - self.starts[found]
        edges = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE, prepend=-1, append=-1))
        for batch in map(slice, edges[:-1], edges[1:]):
            yield points[batch], counts[batch], self.boxes[_ranges(starts[batch], counts[batch])]


class Matcher:
    def __init__(self, geometries: np.ndarray) -> None:
        self._parts, self._part_owners = shapely.get_parts(geometries, return_index=True)
        shapely.prepare(self._parts)
        boxes = shapely.bounds(self._parts)
        self._part_grid = _BoxGrid(boxes, float(np.median(boxes[:, 2:] - boxes[:, :2])) / 4)
        self._project = local_projection(geometries)
        self._edge_grids: dict[float, _BoxGrid] = {}

    def match(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The index of each point's polygon, or NO_POLYGON."""
        found = np.full(len(lon), NO_POLYGON, dtype=np.int32)
        for start in range(0, len(lon), _POINTS_AT_ONCE):
            batch = slice(start, start + _POINTS_AT_ONCE)
            found[batch] = self._match_batch(lon[batch], lat[batch])
        return found

    def _match_batch(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        found = self._holding(lon, lat)
        (west, south), (east, north) = self._part_grid.low - 0.01, self._part_grid.high + 0.01
        left = np.flatnonzero((found == NO_POLYGON) & (lon > west) & (lon < east) & (lat > south) & (lat < north))
        if not len(left):
            return found
        x, y = self._project(lon[left], lat[left])
        # Most points are in a street, close to a block, and a short reach has far fewer edges to try.
        for reach in (REACH_METRES / 4, REACH_METRES):
            found[left] = nearest = self._nearest(x, y, reach)
            left, x, y = (values[nearest == NO_POLYGON] for values in (left, x, y))
        return found

    def _holding(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        found = np.full(len(lon), NO_POLYGON, dtype=np.int32)
        for points, counts, parts in self._part_grid.candidates(lon, lat):
            points = np.repeat(points, counts)
            holds = shapely.intersects_xy(self._parts[parts], lon[points], lat[points])
            points, parts = points[holds], parts[holds]
            first = np.diff(points, prepend=-1) != 0
            found[points[first]] = self._part_owners[parts[first]]
        return found

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Short pieces of every ring, as rows of x0, y0, x1 and y1 in metres, and their polygons."""
        rings, parts = shapely.get_rings(self._parts, return_index=True)
        longest = max(_EDGE_DEGREES, shapely.length(rings).sum() / 1e6)
        corners, ring = shapely.get_coordinates(shapely.segmentize(rings, longest), return_index=True)
        x, y = self._project(corners[:, 0], corners[:, 1])
        joined = np.flatnonzero(ring[:-1] == ring[1:])
        return np.array([x[joined], y[joined], x[joined + 1], y[joined + 1]]), self._part_owners[parts[ring[joined]]]

    def _nearest(self, x: np.ndarray, y: np.ndarray, reach: float) -> np.ndarray:
        ends, owners = self._edges
        if reach not in self._edge_grids:
            boxes = np.vstack([np.minimum(ends[:2], ends[2:]) - reach, np.maximum(ends[:2], ends[2:]) + reach]).T
            self._edge_grids[reach] = _BoxGrid(boxes, 2 * reach)
        found = np.full(len(x), NO_POLYGON, dtype=np.int32)
        for points, counts, edges in self._edge_grids[reach].candidates(x, y):
            x0, y0, x1, y1 = (values.take(edges) for values in ends)
            dx, dy = x1 - x0, y1 - y0
            px, py = np.repeat(x[points], counts) - x0, np.repeat(y[points], counts) - y0
            along = ((px * dx + py * dy) / (dx * dx + dy * dy + 1e-18)).clip(0, 1)
            squared = (px - along * dx) ** 2 + (py - along * dy) ** 2
            starts = np.cumsum(counts) - counts
            least = np.minimum.reduceat(squared, starts)
            ties = np.flatnonzero(squared <= np.repeat(least + 1e-9, counts))
            winners = owners[edges[ties[np.searchsorted(ties, starts)]]]
            found[points] = np.where(least <= reach * reach, winners, NO_POLYGON)
        return found
