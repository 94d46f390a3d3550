"""Open-Meteo's forecast: which place to ask for, and each download as one more issue of one source."""

from pathlib import Path

from taxiduck.areas import parse_scheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.downloads.folder import fetched_as
from taxiduck.ingest.options import checked_options
from taxiduck.ingest.publish import publish, source_spans
from taxiduck.ingest.sources import add_source
from taxiduck.workspace import Source, Store
from taxiduck.workspace.settings import SETTINGS_FILE, Settings


def forecast_place(store: Store, settings: Settings) -> tuple[float, float]:
    """The setting, else the middle of the areas."""
    if settings.weather_place:
        return settings.weather_place
    if store.exists():
        with store.session() as session:
            [(lat, lon)] = session.rows("SELECT round(median(lat), 2), round(median(lon), 2) FROM areas")
        if lat is not None:
            return lat, lon
    # Zones are the default, so another city's workspace may have them by mistake.
    if (centre := parse_scheme(settings.areas).centre) and settings.timezone == Settings().timezone:
        return centre
    raise TaxiduckError(
        "A weather forecast needs a place, and this workspace's areas have no coordinates. Give the city's latitude "
        f"and longitude in {SETTINGS_FILE}, as in weather_place = [52.52, 13.41]."
    )


def add_issue(store: Store, file: Path) -> Source:
    """Issued now, even if it has not changed: that it still stands is news too."""
    with store.write() as transaction:
        before = source_spans(transaction.manifest)
        for earlier in fetched_as(transaction.manifest, file.name):
            earlier.path = str(file)  # each download has a folder of its own, and issues gather by path
        source = add_source(transaction, file, checked_options(issued_at="now"))
        publish(transaction, before)
    return source
