"""The layouts that ingest knows. Each looks at a table's columns and gives a Reading, or None to pass."""

from taxiduck.areas import AreaScheme
from taxiduck.ingest.layouts import (
    long_tables,
    outside_forecasts,
    probes,
    signals,
    trips,
    weather,
    zone_lookup,
)
from taxiduck.ingest.reading import Misreading, Reading, Recogniser
from taxiduck.tables.table import Table

_MOST_COLUMNS_SHOWN = 40

LAYOUTS: list[Recogniser] = [
    weather.mapped,
    zone_lookup.recognise,
    outside_forecasts.recognise,
    long_tables.counts,
    long_tables.flows,
    probes.recognise,
    signals.recognise,
    weather.recognise,
    trips.recognise,
    long_tables.citywide_counts,
]


def recognise(table: Table, scheme: AreaScheme) -> Reading:
    for layout in LAYOUTS:
        if reading := layout(table, scheme):
            return reading
    names = [column[:40] for column in table.types]
    shown = ", ".join(names[:_MOST_COLUMNS_SHOWN]) + ", ..." * (len(names) > _MOST_COLUMNS_SHOWN)
    found = f"it has no header, so its columns are called {shown}" if table.headerless else f"its columns are {shown}"
    raise Misreading(
        f"{found}, which is no layout that taxiduck knows. Trips need pickup_at, and either pickup_area or pickup_lat "
        "and pickup_lon; counts need area, slot and pickups; weather needs time and temperature_c or "
        "precipitation_mm; any other series needs name, slot and value. Say which column is which with "
        "--map COLUMN=FIELD."
    )
