"""`ingest`: add files to a workspace in one commit. A bad file does not stop the good ones."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from taxiduck.errors import IngestError, TaxiduckError, UsageError
from taxiduck.ingest.configuration import create_default_workspace, follow_settings, make_layout
from taxiduck.ingest.feeds.bundles import Feed
from taxiduck.ingest.paths import expand
from taxiduck.ingest.publish import coverage_by_service, publish, source_spans, warn_if_demand_shrank
from taxiduck.ingest.rollup.engines import use_engine
from taxiduck.ingest.sources import BadFile, add_source, reading_of
from taxiduck.progress import progress_bar
from taxiduck.tables.errors import READ_ERRORS, cause_of
from taxiduck.workspace import Manifest, Session, Source, Store, Transaction, literal
from taxiduck.workspace.files import unique_token
from taxiduck.workspace.settings import Settings

if TYPE_CHECKING:
    import polars as pl


def ingest(
    store: Store,
    paths: Iterable[str | Path],
    options: dict[str, Any],
    feed: bool = False,
    engine: str = "duckdb",
    spark: str | None = None,
) -> pl.DataFrame:
    """Returns the files' rows of `sources`. `options` come from `checked_options`."""
    files, problems = expand(paths)
    if not files:
        raise IngestError(problems) if problems else UsageError("Name at least one file or folder to ingest.")
    added: list[Source | None] = []
    with use_engine(engine, spark), _writing(store, files, options) as transaction:
        manifest = transaction.manifest
        before, covered_before, listed = source_spans(manifest), coverage_by_service(manifest), repr(manifest.sources)
        live = Feed(transaction, options)
        for file in progress_bar(len(files), "Ingesting", iterable=files, unit="file") if len(files) > 1 else files:
            try:
                added.append(live.add(file) if feed else add_source(transaction, file, options))
            except BadFile as error:
                problems.append(str(error))
        bundles, refused = live.store()
        problems += refused
        if repr(manifest.sources) != listed:
            publish(transaction, before)
            warn_if_demand_shrank(manifest, covered_before)
        ingested = _listed(transaction.session(), [source for source in [*added, *bundles] if source])
    if problems:
        raise IngestError(problems, ingested)
    return ingested


def _listed(session: Session, sources: list[Source]) -> pl.DataFrame:
    import polars as pl

    names = literal([source.name for source in sources])
    # Through Arrow's C interface, since `Session.frame` imports pyarrow and numpy.
    return pl.DataFrame(session.sql(f"FROM sources WHERE list_contains({names}::VARCHAR[], source)"))


def _writing(store: Store, files: list[Path], options: dict[str, Any]) -> AbstractContextManager[Transaction]:
    if not store.exists():
        _create_for(store, files, options)
    follow_settings(store, strict=True)
    return store.write()


def _create_for(store: Store, files: list[Path], options: dict[str, Any]) -> None:
    """The defaults are right for TLC's zone files. For anything else they would be guesses."""
    suits, problems = {}, []
    with Session(store.root, Manifest(make_layout(Settings()))) as session, TemporaryDirectory() as scratch:
        for file in files:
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
    create_default_workspace(store)
