"""Trips that someone has counted already: by area, or from area to area."""

from taxiduck.areas import AreaScheme, Place
from taxiduck.ingest.reading import Reading, service_in_name
from taxiduck.ingest.rollup import roll_up_counts
from taxiduck.ingest.table import Table

_SLOT = ("slot", "timestamp", "datetime", "time")
_AREA = ("area", "area_id", "zone", "zone_id", "locationid", "pulocationid", "cell", "geohash")
_PICKUPS = ("pickups", "trips", "trip_count", "rides", "demand", "count")


def counts(table: Table, scheme: AreaScheme) -> Reading | None:
    if not (table.find(*_AREA) and table.find(*_SLOT) and table.find(*_PICKUPS)):
        return None
    fields = {
        "slot": table.time(*_SLOT),
        "origin": scheme.code(Place(table.label(*_AREA))),
        "pickup_id": table.text(*_AREA),
        "trips": table.number(*_PICKUPS),
        "dropoffs": table.number("dropoffs"),
    }
    return Reading("counts", roll_up_counts, fields, service_in_name(table))


def flows(table: Table, scheme: AreaScheme) -> Reading | None:
    if not (table.has("origin", "destination") and table.find(*_SLOT) and table.find(*_PICKUPS)):
        return None
    fields = {
        "slot": table.time(*_SLOT),
        "origin": scheme.code(Place(table.label("origin"))),
        "destination": scheme.code(Place(table.label("destination"))),
        "pickup_id": table.text("origin"),
        "trips": table.number(*_PICKUPS),
    }
    return Reading("flows", roll_up_counts, fields, service_in_name(table))
