"""Give each end of a file's trips its area, from its id or from its coordinates."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from taxiduck.areas import AreaScheme, Place, Tiling, parse_scheme
from taxiduck.areas.city import Box, Point, check_position
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.convert import scan_of, store_converted
from taxiduck.workspace import Manifest, Session, Source, Transaction, identifier

log = logging.getLogger(__name__)

TRIP_ENDS = {"origin": "pickup", "destination": "dropoff"}
_SAMPLE_ROWS = 50_000
_LONGEST_NUMBERING = 1e16  # census blocks have 15 digits, and H3's integers 18
_Locator = Callable[[Any, Any], Any]
"""From arrays of longitudes and latitudes to an array of areas' codes."""


class _PointSample(NamedTuple):
    middle: Point
    points: int
    distinct: int


def assign_areas(transaction: Transaction, source: Source) -> None:
    """Adds the fields `origin` and `destination`, from the ids or coordinates among the source's fields."""
    session = transaction.session()
    scheme = parse_scheme(session.layout.areas)
    places = {field: _place(source, field) for field in TRIP_ENDS}
    by_point = [field for field, place in places.items() if place.has_point and (scheme.is_drawn or not place.id)]
    if "origin" not in by_point and (scheme.is_drawn or not places["origin"].id):
        _require_own_ids(transaction, source, scheme)
    sample = _sample_points(
        session, scan_of(transaction, source), [place for place in places.values() if place.has_point]
    )
    city = None
    if scheme.bins_points:
        city = _bin_points(transaction, source, scheme, by_point, sample)
    else:
        if scheme.centre:
            city = Box.around(Point(*scheme.centre))
            if sample:  # another city's ids would otherwise pass for these areas
                check_position(sample.middle, city, session.layout.timezone)
        if by_point and ("origin" in by_point or transaction.keys("area_shapes")):
            city = _match_points(transaction, source, scheme, by_point, sample)
    for field in TRIP_ENDS:
        place = _place(source, field)
        if place.id and field not in by_point and ("origin" not in by_point or not scheme.is_drawn):
            source.fields[field] = scheme.code(place)
    if (dropoff := _place(source, "destination")).has_point:
        city = city or (Box.around(sample.middle) if sample else None)
        plausible = city.holds_sql(dropoff) if city else "false"
        source.fields["dropoff_lat"] = f"CASE WHEN {plausible} THEN {dropoff.lat} END"
        source.fields["dropoff_lon"] = f"CASE WHEN {plausible} THEN {dropoff.lon} END"
    session.refresh(["raw_trips"])


def _place(source: Source, field: str) -> Place:
    id_, lat, lon = (source.fields.get(f"{TRIP_ENDS[field]}_{part}") for part in ("id", "lat", "lon"))
    return Place(id_, lat and f"({lat})::DOUBLE", lon and f"({lon})::DOUBLE")


def _require_own_ids(transaction: Transaction, source: Source, scheme: AreaScheme) -> None:
    """Trips without coordinates must name the workspace's own areas. Bare numbers may well be some other areas'."""
    session, place = transaction.session(), _place(source, "origin")
    if not place.id:
        raise TaxiduckError("it has neither area ids nor coordinates for its pickups.")
    query = f"""
        SELECT
            count({scheme.code(place)}) > 0,
            count(*) FILTER (try_cast({place.id} AS DOUBLE) < {_LONGEST_NUMBERING}) * 2 > count({place.id})
        FROM {scan_of(transaction, source)}
    """
    [(some_are_ours, are_numbers)] = session.rows(query)
    is_stated = any(field in ("pickup_id", "pickup_area", "origin", "area") for field in _mapped_fields(source))
    is_stated |= "feed_receipts" in source.fields  # the inbox has checked each id
    are_zones = session.value("SELECT bool_and(is_tlc_zone) FROM stored.area_shapes")
    if not some_are_ours or (are_numbers and not is_stated and not are_zones):
        advice = " If its ids are those areas' own, say so with --map COLUMN=pickup_area." if some_are_ours else ""
        raise TaxiduckError(
            f"it has no coordinates, only ids, and this workspace's areas ({scheme.spec}) need coordinates. Use a "
            f"workspace made with `init --areas zone` for TLC's zones, or `init --areas given` for other ids.{advice}"
        )


def _mapped_fields(source: Source) -> list[str]:
    return list(source.options.get("map", {}).values())


def _sample_points(session: Session, scan: str, places: list[Place]) -> _PointSample | None:
    """The median of the first end that has real points, which no minority of bad fixes can move far."""
    for place in places:
        stride = session.value(f"SELECT count(*) // {_SAMPLE_ROWS} + 1 FROM {scan}")
        for every in dict.fromkeys((stride, 1)):
            query = f"""
                SELECT quantile_disc(y, 0.5), quantile_disc(x, 0.5), count(*), count(DISTINCT (y, x))
                FROM (SELECT {place.lat} AS y, {place.lon} AS x FROM {scan} WHERE file_row_number % {every} = 0)
                WHERE isfinite(y) AND isfinite(x) AND y <> 0 AND x <> 0 AND greatest(abs(y), abs(x)) > 0.5
            """
            [(lat, lon, points, distinct)] = session.rows(query)
            if points:
                return _PointSample(Point(lat, lon), points, distinct)
    return None


def known_city(manifest: Manifest, source: Source) -> list[float]:
    others = (other.city for other in manifest.sources if other.city and other.digest != source.digest)
    return source.city or next(others, [])


def require_shapes(transaction: Transaction, scheme: AreaScheme, id_field: str) -> None:
    if not transaction.keys("area_shapes"):
        raise TaxiduckError(
            f"it has coordinates but no area ids, and the areas' shapes are not in this workspace. First "
            f"{scheme.shapes_advice}. Or choose areas that need no shapes, as in `taxiduck rebuild --areas geohash:6`. "
            f"If a column does name its areas, give --map COLUMN={id_field}."
        )


def _bin_points(
    transaction: Transaction, source: Source, scheme: AreaScheme, fields: list[str], sample: _PointSample | None
) -> Box | None:
    """The first file with points places the city, and later ones inherit it, so that the cells never move."""
    if sample is None:
        return None
    manifest = transaction.manifest
    known = known_city(manifest, source)
    check_position(sample.middle, Box.around(Point(*known)) if known else None, manifest.layout.timezone)
    source.city = known or [round(degrees, 1) for degrees in sample.middle]
    centre = Point(*source.city)
    city = Box.around(centre)
    if not isinstance(scheme, Tiling):
        for field in fields:
            place = _place(source, field)
            source.fields[field] = f"CASE WHEN {city.holds_sql(place)} THEN {scheme.cell_of(place, centre.lat)} END"
    elif fields:
        _store_with_areas(transaction, source, fields, city, scheme.cells_at)
    if scheme.metres < 1000 and 20 <= sample.distinct <= min(sample.points / 10, 1500):
        log.warning(
            "%s: its pickups are at only about %d points, likely the centres of tracts or districts, so cells as fine "
            "as %s will be mostly empty. Polygons, or --areas given, suit it better.",
            source.path,
            sample.distinct,
            scheme.spec,
        )
    return city


def _match_points(
    transaction: Transaction, source: Source, scheme: AreaScheme, fields: list[str], sample: _PointSample | None
) -> Box:
    require_shapes(transaction, scheme, "pickup_area")
    import numpy as np
    import pyarrow as pa
    import shapely

    from taxiduck.areas.matching import NO_POLYGON, Matcher
    from taxiduck.areas.stored_shapes import stored_shapes

    ids, geometries = stored_shapes(transaction)
    city = Box(*shapely.total_bounds(geometries)).widened()
    if sample:
        check_position(sample.middle, city, transaction.manifest.layout.timezone)
    matcher, names = Matcher(geometries), pa.array(ids)

    def locate(lon: np.ndarray, lat: np.ndarray) -> pa.Array:
        found = matcher.match(lon, lat)
        return pa.DictionaryArray.from_arrays(pa.array(found, mask=found == NO_POLYGON), names)

    _store_with_areas(transaction, source, fields, city, locate)
    return city


def _store_with_areas(transaction: Transaction, source: Source, fields: list[str], city: Box, locate: _Locator) -> None:
    """Store the rows with the areas that Python finds for their points, so that SQL needs no geometry."""
    import numpy as np
    import pyarrow as pa

    session, scan, found = transaction.session(), scan_of(transaction, source), {}
    for field in fields:
        place = _place(source, field)
        points = session.sql(f"SELECT {place.lon}, {place.lat}, coalesce({city.holds_sql(place)}, false) FROM {scan}")
        chunks = [pa.array(locate(np.empty(0), np.empty(0)))]
        for batch in points.to_arrow_reader(1 << 20):
            lon, lat, inside = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
            areas = pa.array(locate(lon[inside], lat[inside]))
            chunks.append(areas.take(pa.array(np.cumsum(inside) - 1, mask=~inside)))
        found[field] = pa.chunked_array(chunks)
    session.register("found_areas", pa.table(found))
    own = ", ".join(f"{sql} AS {identifier(name)}" for name, sql in source.fields.items())
    codes = ", ".join(f"{field}::{session.layout.code_type} AS {field}" for field in fields)
    store_converted(
        transaction, source, f"FROM (SELECT {own} FROM {scan}) POSITIONAL JOIN (SELECT {codes} FROM found_areas)"
    )
    session.connection.unregister("found_areas")
