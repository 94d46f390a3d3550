"""Trips that someone has counted already: by area, or from area to area."""

from datetime import timedelta

from taxiduck.areas import AreaScheme, Place
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.reading import Reading, service_in_name
from taxiduck.ingest.rollup import roll_up_counts
from taxiduck.tables.dates import has_time_of_day
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier

_SLOT = ("slot", "timestamp", "datetime", "time", "date")
_AREA = ("area", "area_id", "zone", "zone_id", "locationid", "pulocationid", "cell", "geohash")
_PICKUPS = ("pickups", "trips", "trip_count", "rides", "demand", "count")


def _slot(table: Table) -> str | None:
    column, slot = table.find(*_SLOT), table.time(*_SLOT)
    if not column or table.types[column].startswith("TIMESTAMP"):
        return slot
    if has_time_of_day(table.sample(f"{identifier(column)}::VARCHAR")):
        return slot
    if hour := table.number("hour"):
        return f"staging.seconds_after({slot}, {hour} * 3600)"
    if table.session.layout.step < timedelta(days=1):
        raise TaxiduckError(f"{column} has dates and no time of day. Add a column `hour`, or use --step 1d.")
    return slot


def counts(table: Table, scheme: AreaScheme) -> Reading | None:
    if not (table.find(*_AREA) and table.find(*_SLOT) and table.find(*_PICKUPS)):
        return None
    fields = {
        "slot": _slot(table),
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
        "slot": _slot(table),
        "origin": scheme.code(Place(table.label("origin"))),
        "destination": scheme.code(Place(table.label("destination"))),
        "pickup_id": table.text("origin"),
        "trips": table.number(*_PICKUPS),
    }
    return Reading("flows", roll_up_counts, fields, service_in_name(table))
