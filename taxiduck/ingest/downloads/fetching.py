"""`fetch`: download TLC's, NOAA's and Open-Meteo's files, and ingest them."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from taxiduck.errors import IngestError, TaxiduckError
from taxiduck.ingest.configuration import create_default_workspace, follow_settings
from taxiduck.ingest.downloads import remote_files
from taxiduck.ingest.downloads.batch import download_all
from taxiduck.ingest.downloads.folder import earlier_versions, open_downloads
from taxiduck.ingest.downloads.remote_files import FORECAST_FILE, RemoteFile, Request, parse_request
from taxiduck.ingest.downloads.weather_forecast import add_issue, forecast_place
from taxiduck.ingest.ingesting import ingest, listed
from taxiduck.ingest.publish import publish, source_spans
from taxiduck.ingest.sources import BadFile, add_source, forget_sources
from taxiduck.workspace import Store
from taxiduck.workspace.refresh_settings import WEATHER_FORECAST
from taxiduck.workspace.settings import SETTINGS_FILE, Settings, check_station, with_environment

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)


def fetch(
    store: Store, what: Sequence[str], station: str | None = None, missing_ok: bool = False, waits: bool = True
) -> pl.DataFrame:
    """Returns the downloads' rows of `sources`. Unless it `waits`, each file is tried only once."""
    request = parse_request(what, date.today())
    if {*request.subjects} <= {"weather", WEATHER_FORECAST} and not store.exists():
        raise TaxiduckError(
            f"{store.root} is not a workspace yet, and weather says nothing of its areas and time zone. "
            "Run `taxiduck init` first; its --help shows the choices."
        )
    settings = with_environment(store.settings() if store.exists() else Settings())
    wanted = _remote_files(store, request, settings, station and check_station(station))
    with open_downloads(store.root) as downloads:
        if not store.exists():
            create_default_workspace(store)
        follow_settings(store, strict=True)
        batch = download_all(downloads, wanted, settings if waits else replace(settings, retries=0))
        ingested, problems = _ingest_downloads(store, batch.files)
        downloads.sweep(store.manifest())
    for remote in batch.unpublished:
        # There is always a forecast, so its absence is a wrong address.
        if (missing_ok or remote.optional) and remote.name != FORECAST_FILE:
            log.info("%s is not published yet.", remote.name)
        else:
            problems.append(f"{remote.name}: {remote.if_absent}")
    if problems := [*problems, *batch.problems]:
        raise IngestError(problems, ingested)
    return ingested


def _remote_files(store: Store, request: Request, settings: Settings, station: str | None) -> list[RemoteFile]:
    # Zones come first, since months with coordinates need their shapes.
    wanted = remote_files.zones(settings) if "zones" in request.subjects else []
    for service in request.services:
        wanted += remote_files.trip_months(settings, service, request.months)
    if "weather" in request.subjects:
        station = station or settings.weather_station
        if not station and settings.timezone != Settings().timezone:
            raise TaxiduckError(
                f"The default weather station is in New York, and this workspace is in {settings.timezone}. "
                f"Give its own station's id with --station, or as weather_station in {SETTINGS_FILE}."
            )
        wanted += remote_files.weather_years(
            settings, station or remote_files.CENTRAL_PARK, _weather_years(store, request)
        )
    if WEATHER_FORECAST in request.subjects:
        place = forecast_place(store, settings)
        log.info("The weather forecast is Open-Meteo's, for latitude %g, longitude %g.", *place)
        wanted.append(remote_files.weather_forecast(settings, *place))
    return wanted


def _weather_years(store: Store, request: Request) -> dict[int, bool]:
    """Those asked for, else those with demand, else this one; and whether each is optional."""
    if request.months:
        required = {month.year for month, optional in request.months.items() if not optional}
        return {month.year: month.year not in required for month in request.months}
    with store.session() as session:
        query = "SELECT DISTINCT unnest(range(year(start), year(stop - INTERVAL 1 SECOND) + 1)) FROM stored.coverage"
        return {year: False for (year,) in session.rows(query)} or {date.today().year: False}


def _ingest_downloads(store: Store, files: list[Path]) -> tuple[pl.DataFrame, list[str]]:
    manifest = store.manifest()
    accepted, issues, problems = [], [], []
    for file in files:
        try:
            if file.name == FORECAST_FILE:
                issues.append(add_issue(store, file))
                continue
            if earlier_versions(manifest, file):
                _replace_earlier_versions(store, file)
            accepted.append(file)
        except BadFile as error:
            problems.append(str(error) + " Its earlier version stays." * bool(earlier_versions(manifest, file)))
    ingested = None
    try:
        ingested = ingest(store, accepted, {}) if accepted else None
    except IngestError as error:
        ingested, problems = error.ingested, [*problems, *error.problems]
    if ingested is None or issues:
        with store.session() as session:
            ingested = listed(session, issues) if ingested is None else ingested.vstack(listed(session, issues))
    return ingested, problems


def _replace_earlier_versions(store: Store, file: Path) -> None:
    """In one commit, and however much the publisher changed: left to `ingest`, a thin revision is a sample."""
    with store.write() as transaction:
        before = source_spans(transaction.manifest)
        earlier = earlier_versions(transaction.manifest, file)
        forget_sources(transaction, earlier)
        revised = add_source(transaction, file, earlier[-1].options if earlier else {})
        publish(transaction, before)
    rows_before = sum(source.rows_read for source in earlier)
    level = logging.WARNING if revised.rows_read < 0.99 * rows_before else logging.INFO
    log.log(
        level,
        "%s replaces its earlier version: %s",
        file.name,
        f"{revised.rows_read:,} rows against {rows_before:,}.",
    )
