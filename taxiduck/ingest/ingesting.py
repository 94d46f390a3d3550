"""`ingest`: add files to a workspace in one commit. A bad file does not stop the good ones."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from taxiduck.errors import IngestError, TaxiduckError, UsageError
from taxiduck.ingest.area_spellings import named_areas, warn_of_spellings
from taxiduck.ingest.checks.clock import check_clock_of_short_files
from taxiduck.ingest.configuration import create_default_workspace, follow_settings, make_layout
from taxiduck.ingest.coverage.gaps import new_gaps, undeclared_gaps, warn_of_gaps
from taxiduck.ingest.feeds.bundles import Feed
from taxiduck.ingest.feeds.inbox import ingest_unless_served
from taxiduck.ingest.fileless import Fileless
from taxiduck.ingest.kept_warnings import WarningLog, keep_warnings
from taxiduck.ingest.layouts import shapes
from taxiduck.ingest.paths import expand
from taxiduck.ingest.publish import coverage_by_service, publish, source_spans, warn_if_demand_shrank
from taxiduck.ingest.reading import Reading
from taxiduck.ingest.recognition import reading_of
from taxiduck.ingest.reports import ColumnReport, Report, log_rounding
from taxiduck.ingest.rollup.engines import use_engine
from taxiduck.ingest.sources import BadFile, add_source
from taxiduck.progress import progress_bar
from taxiduck.tables.errors import READ_ERRORS, cause_of
from taxiduck.tables.messages import each_message_once
from taxiduck.tables.table import Table
from taxiduck.workspace import Manifest, Session, Source, Store, Transaction, literal
from taxiduck.workspace.files import unique_token
from taxiduck.workspace.settings import Settings

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

Input = Path | Fileless


def ingest(
    store: Store,
    paths: Iterable[str | Path | Fileless],
    options: dict[str, Any],
    feed: bool = False,
    engine: str = "duckdb",
    spark: str | None = None,
    warns_of_gaps: bool = True,
) -> pl.DataFrame:
    """Returns the files' rows of `sources`. `options` come from `checked_options`."""
    files, problems = files_to_ingest(paths, options)
    with each_message_once(), use_engine(engine, spark), _writing(store, files, options) as transaction:
        sources, refused = add_files(transaction, files, options, feed, ColumnReport(), warns_of_gaps)
        ingested = listed(transaction.session(), sources)
    if problems or refused:
        raise IngestError(problems + refused, ingested)
    return ingested


def files_to_ingest(paths: Iterable[str | Path | Fileless], options: dict[str, Any]) -> tuple[list[Input], list[str]]:
    given = list(paths)
    found, problems = expand([path for path in given if not isinstance(path, Fileless)], options.get("map", ()))
    files: list[Input] = [*found, *(path for path in given if isinstance(path, Fileless))]
    if not files:
        raise IngestError(problems) if problems else UsageError("Name at least one file or folder to ingest.")
    return files, problems


def add_files(
    transaction: Transaction,
    files: list[Input],
    options: dict[str, Any],
    feed: bool,
    report: Report,
    warns_of_gaps: bool = True,
) -> tuple[list[Source], list[str]]:
    """The sources that hold the files' rows, and a message for each file that failed."""
    manifest, problems = transaction.manifest, []
    added: list[Source | None] = []
    paths: list[Path] = []
    before, covered_before = source_spans(manifest), coverage_by_service(manifest)
    gaps_before, areas_before = undeclared_gaps(transaction.session()), named_areas(transaction.session())
    sources_before, read, warnings = repr(manifest.sources), set(), []

    def note_read(table: Table, reading: Reading) -> None:
        read.add(str(table.path))
        report(table, reading)

    live = Feed(transaction, options, note_read)
    with WarningLog() as logged:
        for file in progress_bar(len(files), "Ingesting", iterable=files, unit="file") if len(files) > 1 else files:
            try:
                if isinstance(file, Fileless):
                    added += (parts := file.add(transaction, options, note_read))
                    names = [Path(part.path) for part in parts]
                else:
                    added.append(live.add(file) if feed else add_source(transaction, file, options, note_read))
                    names = [file]
                warnings += logged.take(names)
                paths += names
            except BadFile as error:
                problems.append(str(error))
                logged.take([])
        bundles, refused = live.store()
        sources = [source for source in [*added, *bundles] if source]
        if "where" in options:
            _check_rows_are_left(manifest, sources, options["where"], feed, problems)
        if repr(manifest.sources) == sources_before:
            return sources, problems + refused
        log_rounding(sources, manifest.layout.step)
        check_clock_of_short_files(transaction.session(), sources)
        publish(transaction, before)
        warn_if_demand_shrank(manifest, covered_before)
        warn_of_spellings(transaction.session(), areas_before, sources)
        keep_warnings(manifest, read, warnings + logged.take(paths))
    if warns_of_gaps:
        warn_of_gaps(new_gaps(undeclared_gaps(transaction.session()), gaps_before))
    return sources, problems + refused


def _check_rows_are_left(
    manifest: Manifest, sources: list[Source], where: str, feed: bool, problems: list[str]
) -> None:
    """--where may leave some files empty. If it leaves them all so, it is a mistake, and must replace nothing."""
    tables = [source for source in sources if source.kind != shapes.KIND]
    alike = [source for source in manifest.sources if source.options.get("where") == where] if feed else tables
    if not tables or any(source.runs or source.rows_kept for source in alike):
        return
    if feed:  # whose next file may have some
        log.warning("--where leaves none of the feed's rows so far. The condition is %s.", where)
        return
    rows = sum(source.rows_read for source in tables)
    name = tables[0].path + f" and {len(tables) - 1:,} more" * (len(tables) > 1)
    raise IngestError([f"{name}: --where leaves none of the {rows:,} rows, so nothing is ingested.", *problems])


def listed(session: Session, sources: list[Source]) -> pl.DataFrame:
    import polars as pl

    names = literal([source.name for source in sources])
    # Through Arrow's C interface, since `Session.frame` imports pyarrow and numpy.
    return pl.DataFrame(session.sql(f"FROM sources WHERE list_contains({names}::VARCHAR[], source)"))


def _writing(store: Store, files: list[Input], options: dict[str, Any]) -> AbstractContextManager[Transaction]:
    if not store.exists():
        require_tlc_zone_files(store, files, options)
        create_default_workspace(store)
    follow_settings(store, strict=True)
    ingest_unless_served(store)
    return store.write()


def require_tlc_zone_files(store: Store, files: list[Input], options: dict[str, Any]) -> None:
    """The defaults are right for TLC's zone files. For anything else they would be guesses."""
    suits, problems = {}, []
    if fileless := [file.name for file in files if isinstance(file, Fileless)]:
        raise TaxiduckError(
            f"{store.root} is not a workspace yet, so the areas and time zone of {fileless[0]} would be guesses. "
            "Run `taxiduck init` first; its --help shows the choices."
        )
    with Session(store.root, Manifest(make_layout(Settings()))) as session, TemporaryDirectory() as scratch:
        for file in (file for file in files if isinstance(file, Path)):
            try:
                with reading_of(session, file, options, lambda: Path(scratch) / unique_token()) as (reading, _):
                    suits[file] = reading.is_tlc_zones
            except READ_ERRORS as error:
                problems.append(f"{file}: {cause_of(error)}")
    if not suits:
        raise IngestError(problems)
    if other := next((file for file in suits if not suits[file]), None):
        raise TaxiduckError(
            f"{store.root} is not a workspace yet, and {other.name} is not one of TLC's zone files, so its areas "
            "and time zone would be guesses. Run `taxiduck init` first; its --help shows the choices."
        )
