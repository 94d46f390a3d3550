"""Give each end of a file's trips its area, from its id or from its coordinates."""

import logging
from typing import NamedTuple

from taxiduck.areas import AreaScheme, Place, parse_scheme
from taxiduck.areas.city import Box, Point, check_position
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.convert import scan_of, store_converted
from taxiduck.workspace import Session, Source, Transaction, identifier

log = logging.getLogger(__name__)

TRIP_ENDS = {"origin": "pickup", "destination": "dropoff"}
_SAMPLE_ROWS = 50_000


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
        SELECT count({scheme.code(place)}) > 0, count(try_cast({place.id} AS DOUBLE)) * 2 > count({place.id})
        FROM {scan_of(transaction, source)}
    """
    [(some_are_ours, are_numbers)] = session.rows(query)
    is_stated = any(field in ("pickup_id", "pickup_area", "origin", "area") for field in _mapped_fields(source))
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


def _bin_points(
    transaction: Transaction, source: Source, scheme: AreaScheme, fields: list[str], sample: _PointSample | None
) -> Box | None:
    """The first file with points places the city, and later ones inherit it, so that the cells never move."""
    if sample is None:
        return None
    manifest = transaction.manifest
    others = (other.city for other in manifest.sources if other.city and other.digest != source.digest)
    known = source.city or next(others, [])
    check_position(sample.middle, Box.around(Point(*known)) if known else None, manifest.layout.timezone)
    source.city = known or [round(degrees, 1) for degrees in sample.middle]
    centre = Point(*source.city)
    city = Box.around(centre)
    for field in fields:
        place = _place(source, field)
        source.fields[field] = f"CASE WHEN {city.holds_sql(place)} THEN {scheme.cell_of(place, centre.lat)} END"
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
    """Match the points to polygons, and store the rows with their areas, so that SQL needs no geometry."""
    if not transaction.keys("area_shapes"):
        raise TaxiduckError(
            f"it has coordinates but no area ids, and the areas' shapes are not in this workspace. First "
            f"{scheme.shapes_advice}. Or choose areas that need no shapes, as in `taxiduck rebuild --areas geohash:6`."
        )
    import numpy as np
    import pyarrow as pa
    import shapely

    from taxiduck.areas.matching import NO_POLYGON, Matcher
    from taxiduck.areas.stored_shapes import stored_shapes

    session, scan = transaction.session(), scan_of(transaction, source)
    ids, geometries = stored_shapes(transaction)
    city = Box(*shapely.total_bounds(geometries)).widened()
    if sample:
        check_position(sample.middle, city, session.layout.timezone)
    matcher, names, matched = Matcher(geometries), pa.array(ids), {}
    for field in fields:
        place, chunks = _place(source, field), []
        for batch in session.sql(f"SELECT {place.lon} AS x, {place.lat} AS y FROM {scan}").to_arrow_reader(1 << 20):
            chunks.append(matcher.match(*(column.to_numpy(zero_copy_only=False) for column in batch.columns)))
        found = np.concatenate([np.empty(0, np.int32), *chunks])
        matched[field] = pa.DictionaryArray.from_arrays(pa.array(found, mask=found == NO_POLYGON), names)
    del matcher
    session.register("matched_areas", pa.table(matched))
    own = ", ".join(f"{sql} AS {identifier(name)}" for name, sql in source.fields.items())
    codes = ", ".join(f"{field}::{scheme.code_type} AS {field}" for field in fields)
    query = f"FROM (SELECT {own} FROM {scan}) POSITIONAL JOIN (SELECT {codes} FROM matched_areas)"
    store_converted(transaction, source, query)
    session.connection.unregister("matched_areas")
    return city
