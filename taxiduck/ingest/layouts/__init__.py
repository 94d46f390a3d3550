"""The layouts that ingest knows. Each looks at a table's columns and gives a Reading, or None to pass."""

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts import (
    ghcn,
    lcd,
    long_tables,
    open_meteo,
    outside_forecasts,
    probes,
    signals,
    trips,
    unknown,
    zone_lookup,
)
from taxiduck.ingest.reading import Reading, Recogniser
from taxiduck.tables.table import Table

LAYOUTS: list[Recogniser] = [
    zone_lookup.recognise,
    outside_forecasts.recognise,
    long_tables.counts,
    long_tables.flows,
    probes.recognise,
    signals.recognise,
    lcd.recognise,
    ghcn.recognise,
    open_meteo.recognise,
    trips.recognise,
]


def recognise(table: Table, scheme: AreaScheme) -> Reading:
    for layout in LAYOUTS:
        if reading := layout(table, scheme):
            return reading
    raise TaxiduckError(unknown.advice(table))
