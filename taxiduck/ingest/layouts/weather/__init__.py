"""The layouts of weather. layout.py has what they share, and checks.py judges what they have read."""

from taxiduck.areas import AreaScheme
from taxiduck.ingest.layouts.column_names import event_in_name, is_count_name
from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.ingest.layouts.weather.ghcn import Ghcn
from taxiduck.ingest.layouts.weather.ghcnh import Ghcnh
from taxiduck.ingest.layouts.weather.guessing import guess_map
from taxiduck.ingest.layouts.weather.isd import Isd
from taxiduck.ingest.layouts.weather.layout import WeatherLayout
from taxiduck.ingest.layouts.weather.lcd import Lcd
from taxiduck.ingest.layouts.weather.meteostat import Meteostat
from taxiduck.ingest.layouts.weather.open_meteo import OpenMeteo
from taxiduck.ingest.layouts.weather.own_table import FLAGS, MEASURES, STATIONS, OwnTable
from taxiduck.ingest.layouts.weather.visual_crossing import VisualCrossing
from taxiduck.ingest.reading import Reading
from taxiduck.tables.table import Table

WEATHER_FIELDS = [*MEASURES, *FLAGS, "station"]
_LAYOUTS: list[type[WeatherLayout]] = [Lcd, Ghcnh, Isd, Meteostat, Ghcn, VisualCrossing, OpenMeteo, OwnTable]

_LAT, _LON = ("lat", "latitude"), ("lon", "lng", "long", "longitude")
_SHARED_WITH_TRIPS = {*_LAT, *_LON, *WeatherLayout.times, *STATIONS, "date_time", "locationid", "hour"}
_TRIP_FIELDS = ("fare", "tip", "passengers", "distance", "distance_km", "distance_miles", "taxi")
_SIGNS_OF_TRIPS = [
    name
    for field, names in NAMES.items()
    if field.startswith(("pickup", "dropoff")) or field in _TRIP_FIELDS
    for name in names
    if name not in _SHARED_WITH_TRIPS
]


def mapped(table: Table, scheme: AreaScheme) -> Reading | None:
    """A --map to one of weather's fields settles what the table is."""
    layout = OwnTable(table)
    return layout.reading() if layout.is_mapped() else None


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    layout = next((layout for kind in _LAYOUTS if (layout := kind(table)).matches()), None)
    return layout.reading() if layout and not _holds_demand(table, layout.publisher) else None


def weather_map(table: Table) -> dict[str, str]:
    """Each column's field, for a table that looks like weather and reads well as such. Otherwise it is empty."""
    return {} if _holds_demand(table) else guess_map(table)


def _holds_demand(table: Table, publisher: str | None = None) -> bool:
    """Whether the weather is only joined on to trips or counts. Trips start at many points, and stations stay put."""
    if table.find(*_SIGNS_OF_TRIPS) or any(map(is_count_name, table.types)):
        return True
    if not publisher and {"dropoff", "request"}.intersection(map(event_in_name, table.types)):
        return True
    if not (table.find(*_LAT) and table.find(*_LON)):
        return False
    point, station = f"({table.text(*_LAT)}, {table.text(*_LON)})", table.text(*STATIONS, "name") or "''"
    many = f"count(DISTINCT {point}) > greatest(3 * count(DISTINCT {station}), count(*) / 4)"
    return bool(table.session.value(f"SELECT {many} FROM (FROM {table.scan} LIMIT 2000)"))
