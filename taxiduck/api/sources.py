"""Changing what a workspace holds: ingest, remove and rebuild."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import duckdb

from taxiduck.api.base import WorkspaceBase
from taxiduck.errors import LockedError, TaxiduckError, UsageError
from taxiduck.models import DESTINATION_AVERAGE
from taxiduck.progress import progress_bar
from taxiduck.workspace import Manifest, Session, Source, Store, Transaction, literal
from taxiduck.workspace.bindings import CONVERTED
from taxiduck.workspace.files import unique_token
from taxiduck.workspace.quoting import read_parquet
from taxiduck.workspace.settings import SETTINGS_FILE, Settings, check_step, check_timezone, write_settings

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

_RECORDS = ("dispatch", "study", "retrainings")

Paths = str | Path | Iterable[str | Path]


class IngestError(TaxiduckError):
    """Some files failed. The others, listed in `ingested`, are in the workspace."""

    def __init__(self, problems: list[str], ingested: pl.DataFrame | None = None) -> None:
        heading = [f"{len(problems)} files were not ingested:"] if len(problems) > 1 else []
        super().__init__("\n  ".join([*heading, *problems]))
        self.problems = problems
        self.ingested = ingested


class SourceJobs(WorkspaceBase):
    def ingest(
        self,
        *paths: Paths,
        service: str | None = None,
        map: Mapping[str, str] | None = None,
        distance_unit: str | None = None,
        date_order: str | None = None,
        decimal: str | None = None,
        timezone: str | None = None,
        sheet: str | None = None,
        date: str | None = None,
        latency: str | timedelta | None = None,
        signal: str | None = None,
        weather_units: str | None = None,
        feed: bool = False,
        engine: str = "duckdb",
        spark: str | None = None,
    ) -> pl.DataFrame:
        """Read files, folders and patterns. Returns their rows of `sources`.

        The options are those of `taxiduck ingest`, with `map` as {column: field}. With `feed`, small files of
        trips go into bundles, and the rows returned are the bundles'.
        """
        from taxiduck.ingest.engines import rolled_up_by
        from taxiduck.ingest.feed import Feed
        from taxiduck.ingest.options import checked_options
        from taxiduck.ingest.paths import expand
        from taxiduck.ingest.publish import coverage_by_service, publish, standing, warn_if_demand_shrank
        from taxiduck.ingest.sources import BadFile, add_source

        options = checked_options(
            service=service,
            map=map,
            distance_unit=distance_unit,
            date_order=date_order,
            decimal=decimal,
            timezone=timezone,
            sheet=sheet,
            date=date,
            latency=latency,
            signal=signal,
            weather_units=weather_units,
        )
        files, problems = expand(
            path for given in paths for path in ([given] if isinstance(given, str | Path) else given)
        )
        if not files:
            raise IngestError(problems) if problems else UsageError("Name at least one file or folder to ingest.")
        added: list[Source | None] = []
        with rolled_up_by(engine, spark), self._writing(files, options) as transaction:
            manifest = transaction.manifest
            before, covered_before, listed = standing(manifest), coverage_by_service(manifest), repr(manifest.sources)
            live = Feed(transaction, options)
            with progress_bar(len(files), "Ingesting", unit="file") as bar:
                for file in files:
                    try:
                        added.append(live.add(file) if feed else add_source(transaction, file, options))
                    except BadFile as error:
                        problems.append(str(error))
                    bar.update()
            bundles, refused = live.store()
            problems += refused
            if repr(manifest.sources) != listed:
                publish(transaction, before)
                warn_if_demand_shrank(manifest, covered_before)
            names = literal([source.name for source in [*added, *bundles] if source])
            ingested = transaction.session().frame(f"FROM sources WHERE list_contains({names}::VARCHAR[], source)")
        if problems:
            raise IngestError(problems, ingested)
        return ingested

    def remove(self, *names: str | Path) -> None:
        """Forget sources or a feed's files, by path or file name, and saved models. The user's own files stay."""
        from taxiduck.ingest.publish import publish, standing
        from taxiduck.ingest.rebuild import drop_damaged_results

        with self.store.write() as transaction:
            drop_damaged_results(transaction)
            manifest = transaction.manifest
            before = standing(manifest)
            removed = []
            for name in dict.fromkeys(map(str, names)):
                if _remove_model(transaction, name):
                    removed.append(f"the model {name}")
                else:
                    removed += _remove_source(transaction, name)
            if standing(manifest) != before:
                publish(transaction, before)
        for name in removed:
            log.info("Removed %s.", name)

    def rebuild(
        self, areas: str | None = None, step: str | timedelta | None = None, timezone: str | None = None
    ) -> None:
        """Build everything again from the same sources, with these settings and otherwise those in taxiduck.toml."""
        from taxiduck.ingest.rebuild import rebuild

        settings = self.store.settings()
        settings = replace(
            settings,
            areas=settings.areas if areas is None else areas,
            step=settings.step if step is None else check_step(step),
            timezone=settings.timezone if timezone is None else check_timezone(timezone),
        )
        with self.store.write() as transaction:
            rebuild(transaction, settings)
            transaction.commit()
            write_settings(self.path, transaction.manifest.layout)
        log.info("Rebuilt %s. Sources read again: %d.", self.path, len(transaction.manifest.sources))

    def _writing(self, files: list[Path], options: dict[str, Any]) -> AbstractContextManager[Transaction]:
        if not self.store.exists():
            self._create_for(files, options)
        follow_settings(self.store, strict=True)
        return self.store.write()

    def _create_for(self, files: list[Path], options: dict[str, Any]) -> None:
        """The defaults are right for TLC's zone files. For anything else they would be guesses."""
        from taxiduck.ingest.rebuild import make_layout
        from taxiduck.ingest.sources import cause_of, reading_of

        suits, problems = {}, []
        with Session(self.path, Manifest(make_layout(Settings()))) as session, TemporaryDirectory() as scratch:
            for file in files:
                try:
                    with reading_of(session, file, options, lambda: Path(scratch) / unique_token()) as (reading, _):
                        suits[file] = reading.is_tlc_zones
                except (TaxiduckError, OSError, duckdb.Error) as error:
                    problems.append(f"{file}: {cause_of(error)}")
        if not suits:
            raise IngestError(problems)
        if other := next((file for file in suits if not suits[file]), None):
            raise TaxiduckError(
                f"{self.path} is not a workspace yet, and {other.name} is not one of TLC's zone files, so its areas "
                "and time zone would be guesses. Run `taxiduck init` first; its --help shows the choices."
            )
        create(self.store, Settings())
        log.info("Made a workspace in %s, with TLC's zones, 30m steps and New York time.", self.path)


def create(store: Store, settings: Settings) -> None:
    from taxiduck.ingest.rebuild import make_layout, store_layout

    with store.create(make_layout(settings)) as transaction:
        store_layout(transaction)


def follow_settings(store: Store, strict: bool = False) -> None:
    """Apply an edit of `services` or `settle`. Other edits need a rebuild, which a `strict` caller insists on."""
    settings, manifest = store.settings(), store.manifest()
    if strict and (changed := settings.changed_from(manifest.layout)):
        raise TaxiduckError(
            f"{store.root / SETTINGS_FILE} has a new {' and '.join(changed)}. Run `taxiduck rebuild` to apply it."
        )
    if (settings.services, settings.settle) == (manifest.layout.services, manifest.layout.settle):
        return
    from taxiduck.ingest.rebuild import choose_demand

    with suppress(LockedError, PermissionError), store.write(wait_seconds=0) as transaction:
        choose_demand(transaction, settings)
        if absent := set(settings.services) - {source.service for source in manifest.sources}:
            log.warning("`demand` is empty until every service in %s has data: %s.", SETTINGS_FILE, ", ".join(absent))


def _remove_source(transaction: Transaction, name: str) -> list[str]:
    from taxiduck.ingest.feed import feed_files_named, forget_feed_file
    from taxiduck.ingest.sources import forget_sources

    manifest, path = transaction.manifest, Path(name).expanduser()
    full = str(path.parent.resolve() / path.name)
    if whole_feed := [source for source in manifest.sources if source.is_bundle and name == f"{source.service} feed"]:
        forget_sources(transaction, whole_feed)
        return [name]
    matches = [source for source in manifest.sources if name == source.name != source.path]
    matches = matches or [source for source in manifest.sources if source.path == full]
    matches = matches or [source for source in manifest.sources if Path(source.path).name == name]
    feed_files = {} if matches else feed_files_named(transaction, name, full)
    if not matches and not feed_files:
        raise TaxiduckError(
            f"There is no source or model called {name!r}. `taxiduck status` lists the models, and "
            '`taxiduck sql "from sources"` the sources.'
        )
    if len(paths := sorted({*feed_files, *(source.path for source in matches)})) > 1:
        raise TaxiduckError(f"{name!r} could be any of {', '.join(paths)}. Give the whole path.")
    for file, bundles in feed_files.items():
        forget_feed_file(transaction, file, bundles)
    forget_sources(transaction, matches)
    return [*feed_files, *(source.name for source in matches)]


def _remove_model(transaction: Transaction, name: str) -> bool:
    """Forget a saved model, with its backtests and forecasts. What is only a record stays."""
    manifest, session = transaction.manifest, transaction.session()
    has_results = name == DESTINATION_AVERAGE and any(f"model-{name}" in parts for parts in manifest.tables.values())
    if manifest.models.pop(name, None) is None and not has_results:
        return False
    if f"{name} (sample)" not in manifest.models:
        transaction.drop("backtests", f"model-{name} (sample)")
    for table, parts in list(manifest.tables.items()):
        if table == CONVERTED or "model" not in session.columns(table) or table.startswith(_RECORDS):
            continue
        for key, path in list(parts.items()):
            scan = read_parquet([transaction.root / path])
            if session.value(f"SELECT count(*) FROM {scan} WHERE model = {literal(name)}"):
                transaction.put(table, key, f"FROM {scan} WHERE model IS DISTINCT FROM {literal(name)}", sparse=True)
    return True
