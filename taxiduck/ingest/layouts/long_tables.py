"""Trips that someone has counted already: by area, from area to area, or for the whole city."""

from taxiduck.areas import AreaScheme, Place
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.columns import Columns
from taxiduck.ingest.reading import Reading, service_in_name
from taxiduck.ingest.rollup import roll_up_counts
from taxiduck.tables.table import Table
from taxiduck.workspace import literal

WHOLE_CITY = "city"
"""The one area of a series that names none."""

_COUNT = ("pickups", "trips", "trip_count", "rides", "demand", "count")
NAMES = {
    "slot": ("slot", "timestamp", "datetime", "time", "date"),
    "date": ("date", "day"),
    "hour": ("hour",),
    "area": ("area", "area_id", "zone", "zone_id", "locationid", "pulocationid", "cell", "geohash"),
    "origin": ("origin",),
    "destination": ("destination",),
    "pickups": _COUNT,
    "trips": _COUNT,
    "dropoffs": ("dropoffs",),
}


def counts(table: Table, scheme: AreaScheme) -> Reading | None:
    columns = Columns(table, NAMES | {"area": (*NAMES["area"], *scheme.id_columns)})
    if not all(map(columns.find, ("area", "slot", "pickups"))):
        return None
    return _counts(columns, {"origin": scheme.code(Place(columns.label("area"))), "pickup_id": columns.text("area")})


def citywide_counts(table: Table, scheme: AreaScheme) -> Reading | None:
    """Unless --map says so, only a table with no other columns, since one of those may be its areas."""
    columns = Columns(table, NAMES)
    found = {field: column for field in NAMES if (column := columns.find(field))}
    is_stated = columns.is_mapped("pickups") or columns.is_mapped("trips")
    if not {"slot", "pickups"} <= found.keys() or not (is_stated or {*table.types} <= {*found.values()}):
        return None
    if found.keys() & {"origin", "destination"}:
        return None
    if not scheme.takes_any_id:
        raise TaxiduckError(
            "it names no areas. Name them with --map COLUMN=area. If it counts the whole city, use a workspace made "
            "with `init --areas given`."
        )
    return _counts(columns, {"origin": literal(WHOLE_CITY)})


def _counts(columns: Columns, place: dict[str, str | None]) -> Reading:
    fields = place | {
        "slot": columns.time("slot", "date", "hour"),
        "trips": columns.number("pickups"),
        "dropoffs": columns.number("dropoffs"),
    }
    return Reading("counts", roll_up_counts, fields, service_in_name(columns.table), columns=columns.taken)


def flows(table: Table, scheme: AreaScheme) -> Reading | None:
    columns = Columns(table, NAMES)
    if not all(map(columns.find, ("origin", "destination", "slot", "trips"))):
        return None
    fields = {
        "slot": columns.time("slot", "date", "hour"),
        "origin": scheme.code(Place(columns.label("origin"))),
        "destination": scheme.code(Place(columns.label("destination"))),
        "pickup_id": columns.text("origin"),
        "trips": columns.number("trips"),
    }
    return Reading("flows", roll_up_counts, fields, service_in_name(table), columns=columns.taken)
