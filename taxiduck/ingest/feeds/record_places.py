"""Make sure that a call's places suit the workspace and the feed, whichever other rows share a bundle with them."""

import logging
from collections.abc import Collection

from taxiduck.areas import AreaScheme, Place
from taxiduck.areas.city import CITY_KM, Box, Point, check_position
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.ingest.feeds.record_reading import ROWS, for_records
from taxiduck.ingest.feeds.records import Records
from taxiduck.ingest.reading import Reading
from taxiduck.workspace import Session

log = logging.getLogger(__name__)

_ENDS = ("pickup", "dropoff")
_POINTS = [f"{end}_{part}" for end in _ENDS for part in ("lat", "lon")]
_POINT_CURE = "Send 0 for a point that is not known."
_IS_POINT = "({0}_lat * {0}_lon <> 0 AND greatest(abs({0}_lat), abs({0}_lon)) > 0.5)"


def _is_by_point(columns: Collection[str], scheme: AreaScheme) -> bool:
    """Whether a bundle with these columns takes its areas from coordinates."""
    return "pickup_lat" in columns and (scheme.is_drawn or "pickup_id" not in columns)


def check_places(
    session: Session, records: Records, reading: Reading, scheme: AreaScheme, feed: list[Collection[str]]
) -> frozenset[str]:
    """Returns the columns of ROWS to keep. `feed` has the columns of what the service's feed holds."""
    fields = {name for name, sql in reading.fields.items() if sql}
    # A bundle's columns say what its trips have, so an empty one would turn missing drop-offs into none.
    counts = session.rows(f"SELECT {', '.join(f'count({name})' for name in sorted(fields))} FROM {ROWS}")[0]
    fields = {name for name, count in zip(sorted(fields), counts, strict=True) if count}
    by_point = _is_by_point(fields, scheme) or (scheme.is_drawn and "pickup_id" not in fields)
    for end in _ENDS:
        if not {f"{end}_lat", f"{end}_lon"} <= fields and (end == "dropoff" or not by_point):
            fields -= {f"{end}_lat", f"{end}_lon"}
    ways = {_is_by_point(columns, scheme) for columns in feed}
    reason = ""
    if ways == {not by_point}:
        by_point, reason = not by_point, " The feed's other trips have their places so, and a feed keeps to one way."
    if by_point:
        _require_points(session, records, reading, scheme, fields, reason)
        fields -= set() if scheme.is_drawn else {"pickup_id"}
    else:
        _require_ids(session, records, reading, scheme, fields, reason)
        fields -= set(_POINTS) if scheme.is_drawn else set()
    if by_point or scheme.centre:
        _keep_to_the_city(session, reading, scheme, [end for end in _ENDS if f"{end}_lat" in fields])
    return frozenset(fields)


def _first(session: Session, condition: str) -> int | None:
    position: int | None = session.value(f"SELECT min(position) FROM {ROWS} WHERE {condition}")
    return position


def _require_points(
    session: Session, records: Records, reading: Reading, scheme: AreaScheme, fields: set[str], reason: str
) -> None:
    for name in ("pickup_lat", "pickup_lon"):
        if (position := _first(session, f"{name} IS NULL") if name in fields else 0) is not None:
            column = reading.columns.get(name) or reading.columns.get("route", name)
            raise records.refusal(position, column, f"Send pickup_lat and pickup_lon.{reason}")
    if not scheme.bins_points and not session.manifest.tables.get("area_shapes"):
        cure = (
            "This workspace has no shapes of its areas in which to find coordinates. Send pickup_area, or add the "
            f"shapes: {scheme.shapes_advice}."
        )
        raise records.refusal(0, "pickup_area", cure)


def _require_ids(
    session: Session, records: Records, reading: Reading, scheme: AreaScheme, fields: set[str], reason: str
) -> None:
    column, is_unread = reading.columns.get("pickup_area", "pickup_area"), "pickup_id IS NULL"
    cure = f"Send the area's id.{reason}"
    if scheme.has_tlc_ids:
        is_unread = r"NOT coalesce(regexp_full_match(pickup_id, '-?\d+'), false)"
        cure = f"Send the number of TLC's zone, or 264 if it is not known, which leaves the trip out of demand.{reason}"
    elif scheme.is_drawn:
        is_unread = f"({scheme.code(Place('pickup_id'))}) IS NULL"
        # Bare numbers may well be some other areas'.
        is_stated = column == "pickup_area" and not scheme.bins_points
        if not is_stated and not session.value("SELECT bool_and(is_tlc_zone) FROM stored.area_shapes"):
            is_unread += " OR try_cast(pickup_id AS INTEGER) IS NOT NULL"
        cure = f"Send the id of one of this workspace's areas ({scheme.label}) as pickup_area" + (
            f".{reason}" if reason else ", or send pickup_lat and pickup_lon."
        )
    if (position := _first(session, is_unread) if "pickup_id" in fields else 0) is not None:
        raise records.refusal(position, column, cure, "names no area")


def _keep_to_the_city(session: Session, reading: Reading, scheme: AreaScheme, ends: list[str]) -> None:
    """A bundle is refused if most of its points are far away, and a day's first may be one bad fix. So those go."""
    if not ends:
        return
    city, end = _city(session, scheme), ends[0]
    [(position, lat, lon)] = session.rows(f"""
        SELECT min(position), quantile_disc({end}_lat, 0.5), quantile_disc({end}_lon, 0.5)
        FROM {ROWS} WHERE {_IS_POINT.format(end)}
    """)
    if position is not None and end == "pickup":
        try:
            check_position(Point(lat, lon), city, session.layout.timezone)
        except TaxiduckError as error:
            position = _first(session, _is_outside(end, city))
            column = reading.columns.get("pickup_lat") or reading.columns["route"]
            raise UsageError(f"trips[{position}].{column}: {for_records(str(error))} {_POINT_CURE}") from None
        city = city or Box.around(Point(lat, lon))
    for end in ends:
        [(far,)] = session.execute(
            f"UPDATE {ROWS} SET {end}_lat = NULL, {end}_lon = NULL WHERE {_is_outside(end, city)}"
        ).fetchall()
        if far:
            log.warning("trips: %s points over %d km from the city are left out, of %d trips.", end, CITY_KM, far)


def _is_outside(end: str, city: Box | None) -> str:
    is_inside = city.holds_sql(Place(None, f"{end}_lat", f"{end}_lon")) if city else "false"
    return f"{_IS_POINT.format(end)} AND NOT {is_inside}"


def _city(session: Session, scheme: AreaScheme) -> Box | None:
    """No wider than the box to which ingest holds a bundle. A workspace of cells has none before its first points."""
    if scheme.centre:
        return Box.around(Point(*scheme.centre))
    if scheme.bins_points:
        return next((Box.around(Point(*source.city)) for source in session.manifest.sources if source.city), None)
    [edges] = session.rows("SELECT min(lon), min(lat), max(lon), max(lat) FROM stored.area_shapes")
    return Box(*edges).widened()
