"""The area of each taxi or rider, from its id or its coordinates."""

import logging

import numpy as np
import polars as pl

from taxiduck.areas import outlines
from taxiduck.dispatch.files.rows import FileOrFrame
from taxiduck.errors import TaxiduckError
from taxiduck.listing import some_of
from taxiduck.workspace import Session

log = logging.getLogger(__name__)

_REACH_DEGREES = 0.02  # about 2 km: a taxi may be on a bridge, or in a cell that no trip has touched


def with_areas(
    session: Session, rows: pl.DataFrame, key: str, source: FileOrFrame, may_leave_out: bool = True
) -> pl.DataFrame:
    """Every row gets a known area. An id wins over coordinates, and a few bad GPS fixes may be left out."""
    known = session.frame("SELECT area FROM areas")["area"]
    unknown = rows.filter(~pl.col("area").is_in(known.implode()))
    if not unknown.is_empty():
        reached = session.frame("SELECT DISTINCT destination FROM od_flows").to_series().drop_nulls()
        unknown = unknown.filter(~pl.col("area").is_in(reached.implode()))
    _refuse(unknown, key, "is in the unknown area {area!r}", "`taxiduck sql 'from areas'` lists the areas.")
    by_point = rows["area"].is_null()
    if not by_point.any():
        return rows
    points = rows.filter(by_point)
    is_placed = (pl.col("lat").is_finite() & pl.col("lon").is_finite()).fill_null(False)
    _refuse(points.filter(~is_placed), key, "has neither an area nor coordinates", "Correct or remove its row.")
    points = points.with_columns(area=_areas_at(session, points["lon"].to_numpy(), points["lat"].to_numpy()))
    far = points.filter(pl.col("area").is_null())
    if 2 * far.height >= rows.height or not may_leave_out:
        _refuse(far, key, "is at lat {lat}, lon {lon}, far from every known area", "Are lat and lon swapped?")
    if not far.is_empty():
        log.warning("%s: left out, being far from every known area: %s.", source, some_of(far[key]))
    return rows.with_columns(rows["area"].scatter(by_point.arg_true(), points["area"])).drop_nulls("area")


def _areas_at(session: Session, lon: np.ndarray, lat: np.ndarray) -> pl.Series:
    import shapely

    from taxiduck.areas.matching import NO_POLYGON, Matcher

    shapes = outlines(session)
    if not shapes:
        raise TaxiduckError(
            "it gives coordinates, but this workspace has no shapes for its areas. "
            "Give each row an area, or ingest the shapes, as `taxiduck fetch zones` does."
        )
    geometries = np.array(list(shapes.values()))
    found = Matcher(geometries).match(lon, lat)
    left = np.flatnonzero(found == NO_POLYGON)
    points = shapely.points(lon[left], lat[left])
    near, nearest = shapely.STRtree(geometries).query_nearest(points, _REACH_DEGREES, all_matches=False)
    found[left[near]] = nearest
    return pl.Series([*shapes, None], dtype=pl.String).gather(np.where(found == NO_POLYGON, len(shapes), found))


def _refuse(rows: pl.DataFrame, key: str, fault: str, advice: str) -> None:
    if not rows.is_empty():
        first = rows.row(0, named=True)
        others = f" ({rows.height - 1:,} more rows are alike)" if rows.height > 1 else ""
        raise TaxiduckError(
            f"in row {first['row']}, the {key} {first[key]!r} {fault.format(**first)}{others}. {advice}"
        )
