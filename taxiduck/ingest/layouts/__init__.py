"""The layouts that ingest knows. Each looks at a table's columns and gives a Reading, or None to pass."""

from dataclasses import replace

from taxiduck.areas import AreaScheme
from taxiduck.ingest.layouts import (
    events,
    long_tables,
    outside_forecasts,
    probes,
    signals,
    trips,
    weather,
    zone_lookup,
)
from taxiduck.ingest.layouts.trip_status import UnclearStatus
from taxiduck.ingest.reading import Misreading, Reading, Recogniser
from taxiduck.tables.table import Table

_MOST_COLUMNS_SHOWN = 40

LAYOUTS: list[Recogniser] = [
    events.stated,
    weather.mapped,
    zone_lookup.recognise,
    outside_forecasts.recognise,
    long_tables.counts,
    long_tables.flows,
    probes.recognise,
    signals.recognise,
    weather.recognise,
    events.recognise,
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
        "precipitation_mm; any other series needs name, slot and value; events need start, area and --events. "
        "Say which column is which with --map COLUMN=FIELD."
    )


def recognise_held(table: Table, scheme: AreaScheme) -> Reading:
    """Format 1 knew no statuses and no events, so a doubt about those must not make its rebuild impossible."""
    try:
        return recognise(table, scheme)
    except events.MayBeEvents as error:
        mapping = {**table.options.get("map", {}), error.start: "pickup_at"}
        reading = recognise_held(replace(table, options=table.options | {"map": mapping}), scheme)
        reading.warnings.append(f"{error} Until it is ingested again with one of those, it is read as trips.")
        return reading
    except UnclearStatus as error:
        others = {name: type_ for name, type_ in table.types.items() if name != error.column}
        reading = recognise_held(replace(table, types=others), scheme)
        reading.warnings.append(f"{error} Until it is ingested again with that option, {error.column} is left unread.")
        return reading
