"""fetch."""

import click

from taxiduck.commands.shared import command, format_option
from taxiduck.commands.sources import ingest_and_show


@command()
@click.argument("what", metavar="WHAT... [MONTHS]...", nargs=-1, required=True)
@click.option("--station", metavar="ID", help="NOAA's id of the weather station. Default: the setting weather_station.")
@click.option("--missing-ok", is_flag=True, help="Succeed even if some files are not published yet.")
@format_option
def fetch(what: tuple[str, ...], station: str | None, missing_ok: bool, format_: str) -> None:
    """Download TLC's trips and zones, NOAA's weather or Open-Meteo's forecast, and ingest them.

    WHAT is yellow, green, fhv, fhvhv, zones, weather or weather-forecast. MONTHS is 2024-01, 2024, 2024-01..2024-06
    (both ends included) or 2024-01.. (up to the latest). Weather defaults to the years that the workspace covers.
    Open-Meteo is free only for non-commercial use.

    A file that is here already is downloaded again only if it has been revised.

    Example: taxiduck fetch green 2024-01..2024-06 zones weather
    """
    ingest_and_show(lambda target: target.fetch(*what, station=station, missing_ok=missing_ok), format_)
