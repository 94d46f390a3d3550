"""The layouts that ingest knows. Each looks at a table's columns and gives a Reading, or None to pass."""

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts import long_tables, tlc, zone_lookup
from taxiduck.ingest.reading import Reading, Recogniser
from taxiduck.ingest.table import Table

LAYOUTS: list[Recogniser] = [zone_lookup.recognise, long_tables.counts, long_tables.flows, tlc.recognise]


def recognise(table: Table, scheme: AreaScheme) -> Reading:
    for layout in LAYOUTS:
        if reading := layout(table, scheme):
            return reading
    raise TaxiduckError(
        f"its columns ({', '.join(table.types)[:300]}) are not those of TLC trips, the zone lookup, "
        "counts (area, slot, pickups) or flows (origin, destination, slot, trips)."
    )
