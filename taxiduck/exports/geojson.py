"""A result with an `area` column as GeoJSON (RFC 7946): a feature for each row, with its area's outline."""

import json
import logging
from collections import Counter
from functools import cache
from typing import Any, TextIO

import shapely
from duckdb import DuckDBPyRelation

from taxiduck.areas import outlines, parse_scheme
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.exports.text import AS_JSON, json_keys, json_object, text_rows
from taxiduck.listing import some_of
from taxiduck.workspace import Session, Store

log = logging.getLogger(__name__)

_MOST_LISTED = 5
_MANY_ROWS = 100_000


def as_geometry(shape: shapely.Geometry) -> dict[str, Any]:
    """Wound as RFC 7946 asks, and rounded to about a centimetre unless that would make its edges cross."""
    rounded = shapely.transform(shape, lambda xy: xy.round(7))
    return dict(shapely.geometry.mapping(shapely.orient_polygons(rounded if rounded.is_valid else shape)))


def write_geojson(relation: DuckDBPyRelation, out: TextIO, store: Store) -> None:
    position = _area_column(relation)
    with store.session() as session:
        shapes = required_outlines(session)

    @cache
    def geometry(area: str) -> str:
        return json.dumps(as_geometry(shapes[area]), separators=(",", ":"))

    keys, rows = json_keys(relation), text_rows(relation, AS_JSON)
    unplaced: Counter[str | None] = Counter()
    out.write('{"type": "FeatureCollection", "features": [')
    for number, row in enumerate(rows):
        if number == _MANY_ROWS:
            log.warning("Each row repeats its area's outline, so the file will be large. Sum or filter by area first.")
        area = _area_id(row[position])
        if area not in shapes:
            unplaced[area] += 1
        out.write(",\n" if number else "\n")
        out.write(f'{{"type": "Feature", "properties": {json_object(keys, row)}, ')
        out.write(f'"geometry": {geometry(area) if area in shapes else "null"}}}')
    out.write("\n]}\n")
    if unplaced:
        listed = some_of(("NULL" if area is None else area for area, _ in unplaced.most_common()), _MOST_LISTED)
        count = f"{unplaced.total():,} of {number + 1:,}"
        log.warning("Rows with a null geometry: %s. These areas have no outline: %s.", count, listed)


def _area_column(relation: DuckDBPyRelation) -> int:
    names = [name.lower() for name in relation.columns]
    if "area" not in names:
        raise UsageError(
            f"GeoJSON needs a column called area, and this result has {', '.join(relation.columns)}. "
            "Choose another ending, or name the column in a query, as in `origin AS area`."
        )
    return names.index("area")


def _area_id(value: str | None) -> str | None:
    """A frame may hold zone 74 as a number, and pandas makes that 74.0 if any id is missing."""
    area = json.loads(value or "null", parse_constant=lambda _: None)
    return area if area is None or isinstance(area, str) else str(area).removesuffix(".0")


def required_outlines(session: Session) -> dict[str, shapely.Geometry]:
    shapes, scheme = outlines(session), parse_scheme(session.layout.areas)
    if not shapes:
        cure = "ingest trips first" if scheme.is_drawn else scheme.shapes_advice
        raise TaxiduckError(f"GeoJSON needs the areas' shapes, and this workspace has none: {cure}.")
    return shapes
