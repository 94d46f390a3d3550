"""Adding and forgetting sources. `publish` then brings the views in step, once for the whole change."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.checks.clock import check_clock
from taxiduck.ingest.checks.rejections import check_rejections
from taxiduck.ingest.convert import (
    CHANGED_WHILE_READ,
    copy_key,
    read_from_copy,
    store_converted,
    store_copy,
    stored_copy,
)
from taxiduck.ingest.daily_cycle import STORED_PICKUPS
from taxiduck.ingest.layouts.weather.forecasts import check_forecast_or_not
from taxiduck.ingest.options import reading_options
from taxiduck.ingest.overlaps import active_spans, resolve_all_overlaps, resolve_overlaps
from taxiduck.ingest.reading import Reading, as_warning
from taxiduck.ingest.recognition import reading_of
from taxiduck.ingest.repeats.marks import mark_repeats
from taxiduck.ingest.reports import Report, log_warnings
from taxiduck.tables.errors import READ_ERRORS, cause_of
from taxiduck.tables.folders import lake_format, partition_folders, partition_values
from taxiduck.tables.messages import NotOfCounts
from taxiduck.tables.table import Table
from taxiduck.workspace import Source, Transaction
from taxiduck.workspace.bindings import CONVERTED
from taxiduck.workspace.faults import no_space
from taxiduck.workspace.files import digest, size_and_time
from taxiduck.workspace.manifest import WEATHER_FORECASTS
from taxiduck.workspace.stored_tables import stored_table

log = logging.getLogger(__name__)


class BadFile(TaxiduckError):
    """One file cannot be ingested. Nothing of it is kept, and other files are not affected."""


def add_source(transaction: Transaction, path: Path, options: dict[str, Any], report: Report = log_warnings) -> Source:
    try:
        if not (path.is_file() or path.is_dir()):
            raise TaxiduckError("it is not a regular file.")
        source = Source(0, str(path), *size_and_time(path), digest(path), "", options=options)
    except (OSError, TaxiduckError) as error:
        raise BadFile(f"{path}: {getattr(error, 'strerror', error)}") from None
    return add_new_source(transaction, source, report, path)


def add_new_source(
    transaction: Transaction, source: Source, report: Report, file: Path, replaced: Sequence[Source] = ()
) -> Source:
    """Number the source and read it from the file, unless its content is ingested already and is not `replaced`."""
    manifest, options = transaction.manifest, source.options
    source.id = manifest.counters.get("source", 0) + 1
    same_path = [other for other in manifest.sources if other.path == source.path and not other.overwritten]
    same_path = [other for other in same_path if not are_other_rows(other.options, options)]
    if any(other.options.get("copy") for other in same_path):  # one night without it would block every rebuild
        source.options = options | {"copy": True}
    if not replaced and (known := _already_ingested(transaction, source)):
        if source.options.get("copy") and not stored_copy(transaction, known):
            with as_bad_file(file):
                _keep_copy(transaction, known, file)
        return known
    if "issued_at" not in options and any(other.kind == WEATHER_FORECASTS for other in same_path):
        raise BadFile(
            f"{source.path}: it was a weather forecast before. Say when this one was issued with --issued-at. If it "
            "is no forecast any more, `remove` the earlier ones first."
        )
    reread = [other for other in same_path if other.digest == source.digest]  # with other options
    reread += replaced
    reread += [other for other in manifest.sources if other not in reread and _is_within_table(other, file)]
    if source.is_fileless:
        store_copy(transaction, source, file)
    read_source(transaction, source, [other for other in manifest.sources if other not in reread], report)
    manifest.counters["source"] = source.id
    for other in same_path:
        other.overwritten = True
    if reread:
        forget_sources(transaction, reread)
    drop_replaced_versions(transaction)
    for other in same_path:
        if other in manifest.sources and (trouble := other.trouble()):
            advice = (
                "" if source.options.get("copy") else " To keep this version and later ones, ingest it with --copy."
            )
            log.warning(NotOfCounts("%s `rebuild` cannot read it again.%s"), trouble, advice)
    return source


def are_other_rows(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether two readings split one file among services."""
    return all(name in first and name in second and first[name] != second[name] for name in ("where", "service"))


def read_source(
    transaction: Transaction,
    source: Source,
    earlier: list[Source],
    report: Report = log_warnings,
    is_held: bool = False,
) -> None:
    """Read the source's copy or file into stored parts and append it to the manifest, or raise and leave no trace."""
    session, path, copy = transaction.session(), Path(source.path), stored_copy(transaction, source)
    scratch = partial(transaction.new_file, "scratch", source.key, ".tmp")
    try:
        # No view may see the source until its rows are bound: it would scan any file as Parquet.
        with (
            session.narrowed([]),
            reading_of(session, path, source.options, scratch, copy, is_held) as (reading, table),
        ):
            source.kind = reading.kind
            source.service = reading.service and source.options.get("service", reading.service)
            source.fields = {name: sql for name, sql in reading.fields.items() if sql}
            if table and source.fields:
                _bind_rows(transaction, source, table)
            if table and table.filtered and not source.fields:
                _store_without_filtered(transaction, source, table, reading)
            else:
                reading.store(transaction, source)
            if table and mark_repeats(transaction, source, table, reading.fields):
                reading.store(transaction, source)
            if table:
                with session.narrowed([source]), as_warning(reading, is_held):
                    check_rejections(session, source, table)
                    check_forecast_or_not(source, reading, table)
                    if source.runs:
                        check_clock(table, reading, STORED_PICKUPS)
                _count_repeated_rows(transaction, source, table)
                report(table, reading)
        if not copy and source.file_state() != "ok":
            raise TaxiduckError(CHANGED_WHILE_READ)
        if not copy and source.options.get("copy"):  # last, since Spark's executors may not see the workspace
            _keep_copy(transaction, source, path)
        if source.runs:
            resolve_overlaps(session, source, earlier)
    except Exception:
        drop_source(transaction, source)
        with as_bad_file(source.path):
            raise
    transaction.manifest.sources.append(source)


def _keep_copy(transaction: Transaction, source: Source, file: Path) -> None:
    if file.is_dir():
        reason = "it is a folder. Its rows are stored in the workspace all the same"
    elif file.suffix.lower() == ".shp":
        reason = "a shapefile is several files. Zip them, and ingest the zip"
    else:
        store_copy(transaction, source, file)
        return
    source.options = reading_options(source.options)
    log.warning(NotOfCounts("%s is not copied, since %s."), file, reason)


@contextmanager
def as_bad_file(path: str | Path, but_for: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Turn an error into a BadFile, unless it is the machine's and not the file's."""
    try:
        yield
    except BadFile:
        raise
    except READ_ERRORS as error:
        if isinstance(error, (duckdb.InterruptException, duckdb.OutOfMemoryException, *but_for)) or no_space(error):
            raise
        raise BadFile(f"{path}: {cause_of(error)}") from None


def _store_without_filtered(transaction: Transaction, source: Source, table: Table, reading: Reading) -> None:
    """For the kinds that have no raw table, in which each row could carry its own flag."""
    session = transaction.session()
    filtered = session.value(f"SELECT count(*) FROM {table.scan} WHERE {table.filtered}")
    table.scan, table.filtered = f"(FROM {table.scan} WHERE NOT {table.filtered})", None
    if not filtered or session.rows(f"SELECT 1 FROM {table.scan} LIMIT 1"):
        reading.store(transaction, source)
    source.rows_read += filtered
    others = transaction.select("left_out", {"source_id": source.id})
    transaction.put("left_out", source.key, f"{others} UNION ALL SELECT {source.id}, 'filtered', {filtered}")


def _bind_rows(transaction: Transaction, source: Source, table: Table) -> None:
    if table.can_read_in_place(source.fields.values()):
        source.schema = hashlib.sha256(repr(table.types).encode()).hexdigest()[:16]
        read_from_copy(transaction, source)
        return
    selected = ", ".join(f"{sql} AS {name}" for name, sql in (source.fields | table.row_flags).items())
    store_converted(transaction, source, f"SELECT {selected} FROM {table.scan}")


def _count_repeated_rows(transaction: Transaction, source: Source, table: Table) -> None:
    if table.repeated_rows:
        row = f"SELECT {source.id} AS source_id, 'repeated_in_archive' AS reason, {table.repeated_rows} AS row_count"
        others = transaction.select("left_out", {"source_id": source.id})
        transaction.put("left_out", source.key, f"{row} UNION ALL BY NAME ({others})")
        source.rows_read += table.repeated_rows


def _is_within_table(source: Source, folder: Path) -> bool:
    """Whether a folder that is one table replaces the source. A Delta table's earlier rows may have been deleted."""
    file = Path(source.path)
    if not file.is_relative_to(folder) or not folder.is_dir():
        return False
    if lake_format(folder):
        return file == folder or file.suffix.lower() == ".parquet"
    return folder in [partition.parent for partition in partition_folders(file)] and file.exists()


def forget_sources(transaction: Transaction, sources: list[Source]) -> None:
    """Whatever they had replaced counts again."""
    for source in sources:
        drop_source(transaction, source)
    services = {source.service for source in sources}
    remaining = [source for source in transaction.manifest.sources if source.runs and source.service in services]
    if any(source.superseded for source in remaining):
        resolve_all_overlaps(transaction.session(), remaining)


def drop_replaced_versions(transaction: Transaction) -> None:
    """Forget each overwritten version of a file that no longer counts in any slot."""
    step = int(transaction.manifest.layout.step.total_seconds())
    for source in transaction.manifest.sources:
        if source.overwritten and not active_spans(source, step):
            drop_source(transaction, source)


def _already_ingested(transaction: Transaction, source: Source) -> Source | None:
    """The same content, ingested before. If its file has moved, it is read from the new place from now on."""
    for other in transaction.manifest.sources:
        if other.digest != source.digest or not was_read_with(other, source.options):
            continue
        ours, theirs = partition_values(Path(source.path)), partition_values(Path(other.path))
        if ours.keys() == theirs.keys() and ours != theirs:  # such as two zones with the same counts
            continue
        if other.overwritten:
            if other.path == source.path or not source.options.get("copy"):
                continue
            log.info("%s is a backup of %s.", source.path, other.name)
            return other
        if other.path == source.path:
            log.info("%s is ingested already.%s", source.path, options_kept(other, source.options))
        elif other.file_state() == "ok":
            log.info("%s is a copy of %s, which is ingested already.", source.path, other.path)
            return other
        else:
            log.info("%s has moved to %s.", other.path, source.path)
        other.path, other.modified_ns = source.path, source.modified_ns
        return other
    return None


def was_read_with(known: Source, options: dict[str, Any]) -> bool:
    read_with = {"service": known.service, **known.options}
    return read_with == read_with | reading_options(options)


def options_kept(known: Source, options: dict[str, Any]) -> str:
    """A later ingest of a whole folder must not undo the options that one of its files was given."""
    kept = [f"--{name.replace('_', '-')}" for name in reading_options(known.options) if name not in options]
    return f" It keeps its {', '.join(kept)}. To read it without, `remove` it first." if kept else ""


def drop_source(transaction: Transaction, source: Source) -> None:
    for table in list(transaction.manifest.tables):
        if stored_table(table).retention.owner == "source":
            transaction.drop(table, source.key)
    transaction.drop(CONVERTED, copy_key(source))
    transaction.manifest.sources = [other for other in transaction.manifest.sources if other is not source]
