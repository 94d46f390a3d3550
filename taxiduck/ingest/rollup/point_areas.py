"""The areas of a few points, found by the rules that place trips."""

from statistics import median_low

from taxiduck.areas import AreaScheme, Place, Tiling
from taxiduck.areas.city import Box, Point, check_position
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.rollup.area_assignment import known_city, require_shapes
from taxiduck.workspace import Source, Transaction, literal

_CURE = "--map COLUMN=lat --map COLUMN=lon"


def areas_of_points(
    transaction: Transaction, source: Source, scheme: AreaScheme, points: list[tuple[float, float]]
) -> list[str | None]:
    """For each latitude and longitude its area, or None if it is in none."""
    import numpy as np

    lat, lon = np.array(points).T
    if not scheme.bins_points:
        import shapely

        from taxiduck.areas.matching import NO_POLYGON, Matcher
        from taxiduck.areas.stored_shapes import stored_shapes

        require_shapes(transaction, scheme, "area")
        ids, geometries = stored_shapes(transaction)
        _check_city(points, Box(*shapely.total_bounds(geometries)).widened(), transaction)
        return [None if index == NO_POLYGON else ids[index] for index in Matcher(geometries).match(lon, lat)]
    if not (known := known_city(transaction.manifest, source)):
        check_position(middle := _middle(points), None, transaction.manifest.layout.timezone, _CURE)
        known = [round(degrees, 1) for degrees in middle]
    source.city, city = known, Box.around(Point(*known))
    _check_city(points, city, transaction)
    inside = np.array([city.holds(Point(*point)) for point in points])
    if isinstance(scheme, Tiling):
        codes = f"SELECT unnest({literal(scheme.cells_at(lon[inside], lat[inside]).tolist())}::BIGINT[]) AS cell"
    else:
        lats, lons = (f"unnest({literal(values[inside].tolist())}::DOUBLE[])" for values in (lat, lon))
        codes = (
            f"SELECT {scheme.cell_of(Place(None, 'y', 'x'), known[0])} AS cell FROM (SELECT {lats} AS y, {lons} AS x)"
        )
    areas = iter(transaction.session().rows(f"SELECT staging.area_text(cell) FROM ({codes})"))
    return [next(areas)[0] if is_inside else None for is_inside in inside]


def _check_city(points: list[tuple[float, float]], city: Box, transaction: Transaction) -> None:
    """Points elsewhere, such as away games, cost only their own rows. Swapped columns are the whole file's fault."""
    if not any(city.holds(Point(*point)) for point in points) and city.holds(Point(*reversed(_middle(points)))):
        check_position(_middle(points), city, transaction.manifest.layout.timezone, _CURE)


def _middle(points: list[tuple[float, float]]) -> Point:
    if not (real := [point for point in points if any(point)]):
        raise TaxiduckError("all its points are at latitude 0, longitude 0.")
    return Point(*map(median_low, zip(*real, strict=True)))
