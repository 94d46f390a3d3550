"""Trips that someone has counted already: by area, or from area to area."""

from taxiduck.areas import AreaScheme, Place
from taxiduck.ingest.reading import Reading, service_in_name
from taxiduck.ingest.rollup import roll_up_counts
from taxiduck.ingest.table import Table


def counts(table: Table, scheme: AreaScheme) -> Reading | None:
    if not table.has("area", "slot", "pickups"):
        return None
    fields = {
        "slot": table.time("slot"),
        "origin": scheme.code(Place(table.label("area"))),
        "pickup_id": table.text("area"),
        "trips": table.number("pickups"),
        "dropoffs": table.number("dropoffs"),
    }
    return Reading("counts", roll_up_counts, fields, service_in_name(table))


def flows(table: Table, scheme: AreaScheme) -> Reading | None:
    if not table.has("origin", "destination", "slot", "trips"):
        return None
    fields = {
        "slot": table.time("slot"),
        "origin": scheme.code(Place(table.label("origin"))),
        "destination": scheme.code(Place(table.label("destination"))),
        "pickup_id": table.text("origin"),
        "trips": table.number("trips"),
    }
    return Reading("flows", roll_up_counts, fields, service_in_name(table))
