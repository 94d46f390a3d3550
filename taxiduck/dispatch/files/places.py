"""The area of each taxi or rider, from its id or its coordinates."""

from __future__ import annotations

import logging
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from taxiduck.areas import outlines
from taxiduck.dispatch.files.rows import FileOrFrame
from taxiduck.errors import TaxiduckError
from taxiduck.listing import some_of
from taxiduck.workspace import Session

if TYPE_CHECKING:
    from shapely import Geometry, STRtree

    from taxiduck.areas.matching import Matcher

log = logging.getLogger(__name__)

_REACH_DEGREES = 0.02  # about 2 km: a taxi may be on a bridge, or in a cell that no trip has touched
_FEW_RIDERS = 2
_MOST_UNPLACED = 0.1  # of the rows, as when a few taxis have no GPS fix


class Places:
    """A workspace's areas. What it reads of them is kept, for the next file."""

    def __init__(self, session: Session) -> None:
        self.session = session

    @cached_property
    def known(self) -> pl.Series:
        """Those of `areas`, and those in which trips have only ended."""
        ends = "SELECT staging.area_text(destination) FROM (SELECT DISTINCT destination FROM stored.flow_rollup)"
        return self.session.frame(f"SELECT area FROM areas UNION {ends}")["area"].drop_nulls()

    def prepare(self) -> None:
        """Do now what the first coordinates would wait for."""
        if self._outlines:
            self._areas_at(np.zeros(1), np.zeros(1))

    def with_areas(self, rows: pl.DataFrame, key: str, source: FileOrFrame, may_leave_out: bool = True) -> pl.DataFrame:
        """Every row gets a known area. An id wins over coordinates, and a few bad GPS fixes may be left out."""
        unknown = rows.filter(~pl.col("area").is_in(self.known.implode()))
        _refuse(unknown, key, "is in the unknown area {area!r}", "`taxiduck sql 'from areas'` lists the areas.")
        has_point = (pl.col("lat").is_finite() & pl.col("lon").is_finite()).fill_null(False)
        is_placed = pl.col("area").is_not_null() | has_point
        if not (unplaced := rows.filter(~is_placed)).is_empty():
            if unplaced.height > _MOST_UNPLACED * rows.height or not may_leave_out:
                _refuse(unplaced, key, "has neither an area nor coordinates", "Correct or remove its row.")
            log.warning("%s: left out, having no position: %s.", source, some_of(unplaced[key]))
            rows = rows.filter(is_placed)
        by_point = rows["area"].is_null()
        if not by_point.any():
            return rows
        points = rows.filter(by_point)
        points = points.with_columns(area=self._areas_at(points["lon"].to_numpy(), points["lat"].to_numpy()))
        far = points.filter(pl.col("area").is_null())
        # One rider's bad fix may be half of a short list, and must not cost the whole fleet its advice.
        is_misread = 2 * far.height >= rows.height and (key != "request" or far.height > _FEW_RIDERS)
        if is_misread or not may_leave_out:
            _refuse(far, key, "is at lat {lat}, lon {lon}, far from every known area", "Are lat and lon swapped?")
        if not far.is_empty():
            log.warning("%s: left out, being far from every known area: %s.", source, some_of(far[key]))
        return rows.with_columns(rows["area"].scatter(by_point.arg_true(), points["area"])).drop_nulls("area")

    @cached_property
    def _outlines(self) -> dict[str, Geometry]:
        return outlines(self.session)

    @cached_property
    def _indexes(self) -> tuple[Matcher, STRtree]:
        from shapely import STRtree

        from taxiduck.areas.matching import Matcher

        geometries = np.array(list(self._outlines.values()))
        return Matcher(geometries), STRtree(geometries)

    def _areas_at(self, lon: np.ndarray, lat: np.ndarray) -> pl.Series:
        import shapely

        from taxiduck.areas.matching import NO_POLYGON

        if not (shapes := self._outlines):
            raise TaxiduckError(
                "it gives coordinates, but this workspace has no shapes for its areas. "
                "Give each row an area, or ingest the shapes, as `taxiduck fetch zones` does."
            )
        matcher, tree = self._indexes
        found = matcher.match(lon, lat)
        left = np.flatnonzero(found == NO_POLYGON)
        near, nearest = tree.query_nearest(shapely.points(lon[left], lat[left]), _REACH_DEGREES, all_matches=False)
        found[left[near]] = nearest
        return pl.Series([*shapes, None], dtype=pl.String).gather(np.where(found == NO_POLYGON, len(shapes), found))


def _refuse(rows: pl.DataFrame, key: str, fault: str, advice: str) -> None:
    if not rows.is_empty():
        first = rows.row(0, named=True)
        others = f" ({rows.height - 1:,} more rows are alike)" if rows.height > 1 else ""
        raise TaxiduckError(
            f"in row {first['row']}, the {key} {first[key]!r} {fault.format(**first)}{others}. {advice}"
        )
