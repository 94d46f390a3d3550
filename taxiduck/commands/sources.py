"""init, ingest, remove and rebuild."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import taxiduck
from taxiduck.api.workspace import locate
from taxiduck.areas import SCHEMES
from taxiduck.commands.dry_run import show_dry_run
from taxiduck.commands.shared import command, command_prefix, format_option, invocation, show, workspace
from taxiduck.errors import IngestError

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

_AREAS = "How to divide the city into areas."
_STEP = "The length of a slot. It must divide a day."
_TIMEZONE = "The city's time zone, as an IANA name."
_COUNTRY = "Whose public holidays models learn: US, US-NY, DE-BE and so on, or none. Default: the time zone's."


@command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(file_okay=False, path_type=Path))
@click.option("--areas", metavar="SCHEME", default="zone", show_default=True, help=_AREAS)
@click.option("--step", default="30m", show_default=True, help=_STEP)
@click.option("--timezone", default="America/New_York", show_default=True, help=_TIMEZONE)
@click.option("--country", metavar="CODE", help=_COUNTRY)
def init(folder: Path | None, areas: str, step: str, timezone: str, country: str | None) -> None:
    """Make an empty workspace.

    Example: taxiduck init nyc --step 1h
    """
    invocation().folder = folder or invocation().folder
    made = taxiduck.init(invocation().folder, areas, step, timezone, country)
    log.info("Made a workspace in %s. Next: %s ingest FILES", made.path, command_prefix())


def _parse_map(_context: click.Context, _parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise click.BadParameter(f"{pair!r} is not COLUMN=FIELD.")
    return {column.strip(): field for column, _, field in (pair.rpartition("=") for pair in pairs)}


@command()
@click.argument("paths", metavar="PATH|URL...", nargs=-1, required=True)
@click.option("--table", metavar="NAME", help="The table or view to read from a database, as NAME or SCHEMA.NAME.")
@click.option("--service", metavar="NAME", help="The service that the files belong to. Default: told from each file.")
@click.option("--map", multiple=True, metavar="COLUMN=FIELD", callback=_parse_map, help="Say what a column holds.")
@click.option("--distance-unit", type=click.Choice(["km", "mi", "m"]), help="The unit of the trips' distances.")
@click.option(
    "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="The order of day, month and year in 03/04/05."
)
@click.option("--date-format", metavar="FORMAT", help="How times are written, as for strptime: '%d.%m.%Y %H.%M'.")
@click.option("--encoding", metavar="NAME", help="The encoding of text files, such as cp1250 or shift_jis.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, where a file leaves it open.")
@click.option("--timezone", metavar="ZONE", help="The zone of times with no offset, such as UTC. Default: the city's.")
@click.option("--ignore-offsets", is_flag=True, help="Take times as the wall clock, whatever their offset or label.")
@click.option("--where", metavar="SQL", help="Use only the rows that meet this condition on the file's own columns.")
@click.option("--keep", multiple=True, metavar="COLUMN", help="Carry this column into `extra` in the view `trips`.")
@click.option("--ride-status", multiple=True, metavar="VALUE", help="A status that means a ride. Others are unserved.")
@click.option("--keep-repeats", is_flag=True, help="Count the rows that seem to repeat others in the same file.")
@click.option("--sheet", metavar="NAME", help="The sheet to read, in a workbook with several.")
@click.option("--date", metavar="DATE", help="The day, for a file that has only times of day.")
@click.option("--latency", metavar="DURATION", help="How long after its slot weather or a signal is known.")
@click.option("--events", is_flag=True, help="The files are events, such as games or holidays, and not trips.")
@click.option(
    "--issued-at",
    metavar="TIME",
    help="When the files became known, in the city's time, or now. Weather is then a forecast, and signals and "
    "events are known from then on.",
)
@click.option(
    "--signal",
    type=click.Choice(["count", "level", "rate"]),
    help="How a signal is spread over smaller areas and slots. A count is divided among both, a level (such as "
    "population) among areas only, and a rate is repeated.",
)
@click.option(
    "--weather-units",
    type=click.Choice(["metric", "standard", "tenths", "uk"]),
    help="For weather whose values do not show them.",
)
@click.option(
    "--feed", is_flag=True, help="Small files of trips are a live feed's. They are bundled, and may be deleted."
)
@click.option(
    "--copy", is_flag=True, help="Keep a copy of each file and its later versions, so that it may be overwritten."
)
@click.option(
    "--engine", type=click.Choice(["duckdb", "spark"]), default="duckdb", help="What rolls up Parquet files of trips."
)
@click.option("--spark", metavar="ADDRESS", help="With --engine spark: a master's or a Spark Connect address.")
@click.option("--dry-run", is_flag=True, help="Show how each file would be read, and store nothing.")
@format_option
def ingest(paths: tuple[str, ...], format_: str, **options: Any) -> None:
    """Add files, folders or a database's table to the workspace.

    Trips, counts, flows, GPS probes, zones, weather, events and signals are recognised from their columns, in
    Parquet, CSV, JSON or xlsx, plain or packed. A bad file fails the command, and the good ones are still ingested.

    A database is named by a URL, such as postgresql://USER@HOST/DB or sqlite:///FILE, and --table. Its password is
    taken from the environment variable TAXIDUCK_DATABASE_PASSWORD.

    Example: taxiduck ingest green_tripdata_2023-*.parquet taxi_zone_lookup.csv
    """
    ingest_and_show(lambda target: target.ingest(paths, **options), format_)


def ingest_and_show(add: Callable[[taxiduck.Workspace], pl.DataFrame], format_: str) -> None:
    """The folder need not be a workspace yet. The files that were ingested are shown even if others failed."""
    store = locate(invocation().folder)
    try:
        _show_sources(add(workspace() if store.exists() else taxiduck.Workspace(store)), format_)
    except IngestError as error:
        if error.ingested is not None and error.ingested.height:
            _show_sources(error.ingested, format_)
        raise


def _show_sources(sources: pl.DataFrame, format_: str) -> None:
    is_dry_run = "first_rows" in sources.columns
    if format_ == "table":
        sources = sources.with_columns(source=sources["source"].str.replace(r"^.*[/\\]", ""))
    if is_dry_run and format_ == "table":
        show_dry_run(sources)
    else:
        show(sources, format_)
    if is_dry_run:
        log.info("This was a dry run, so nothing was stored.")


@command()
@click.argument("names", metavar="SOURCE|MODEL...", nargs=-1, required=True)
def remove(names: tuple[str, ...]) -> None:
    """Forget a source or a saved model. Your own files stay.

    Of a feed it takes one file, one bundle such as "green feed 2024-03", or all, as "green feed".
    A model goes with its versions, forecasts and scores. MODEL@VERSION removes one version.

    Example: taxiduck remove green_tripdata_2023-01.parquet
    """
    workspace().remove(*names)


@command()
@click.option("--areas", metavar="SCHEME", help=_AREAS)
@click.option("--step", help=_STEP)
@click.option("--timezone", help=_TIMEZONE)
def rebuild(areas: str | None, step: str | None, timezone: str | None) -> None:
    """Change a setting, and build again from the same sources.

    A change clears backtests, forecasts and dispatch runs. With no options, it applies taxiduck.toml.

    Example: taxiduck rebuild --step 10m
    """
    workspace().rebuild(areas, step, timezone)


# Click leaves a paragraph unwrapped if it starts with \b.
init.epilog = rebuild.epilog = "\n".join(
    ["\b\nSCHEME is one of:", *(f"  {scheme.usage:<15}{scheme.summary}" for scheme in SCHEMES.values())]
)
