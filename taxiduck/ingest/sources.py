"""Adding and forgetting sources. `publish` then brings the views in step, once for the whole change."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

from taxiduck.areas import parse_scheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.checks import check_reading
from taxiduck.ingest.convert import (
    CHANGED_WHILE_READ,
    copy_key,
    read_from_copy,
    store_converted,
    store_copy,
    stored_copy,
)
from taxiduck.ingest.layouts import recognise, shapes
from taxiduck.ingest.options import reading_options
from taxiduck.ingest.overlaps import active_spans, resolve_all_overlaps, resolve_overlaps
from taxiduck.ingest.reading import Reading
from taxiduck.tables.errors import READ_ERRORS, cause_of
from taxiduck.tables.opening import open_table
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source, Transaction
from taxiduck.workspace.bindings import CONVERTED
from taxiduck.workspace.faults import no_space
from taxiduck.workspace.files import digest
from taxiduck.workspace.stored_tables import stored_table

log = logging.getLogger(__name__)


class BadFile(TaxiduckError):
    """One file cannot be ingested. Nothing of it is kept, and other files are not affected."""


def add_source(transaction: Transaction, path: Path, options: dict[str, Any]) -> Source:
    manifest = transaction.manifest
    try:
        if not path.is_file():
            raise TaxiduckError("it is not a regular file.")
        stat = path.stat()
        number = manifest.counters.get("source", 0) + 1
        source = Source(number, str(path), stat.st_size, stat.st_mtime_ns, digest(path), "", options=options)
    except (OSError, TaxiduckError) as error:
        raise BadFile(f"{path}: {getattr(error, 'strerror', error)}") from None
    same_path = [other for other in manifest.sources if other.path == source.path and not other.overwritten]
    if any(other.options.get("copy") for other in same_path):  # one night without it would block every rebuild
        source.options = options | {"copy": True}
    if known := _already_ingested(transaction, source):
        if source.options.get("copy") and not stored_copy(transaction, known):
            with as_bad_file(path):
                _keep_copy(transaction, known, path)
        return known
    reread = [other for other in same_path if other.digest == source.digest]  # with other options
    read_source(transaction, source, [other for other in manifest.sources if other not in reread])
    manifest.counters["source"] = number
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
            log.warning("%s `rebuild` cannot read it again.%s", trouble, advice)
    return source


def read_source(transaction: Transaction, source: Source, earlier: list[Source]) -> None:
    """Read the source's copy or file into stored parts and append it to the manifest, or raise and leave no trace."""
    session, path, copy = transaction.session(), Path(source.path), stored_copy(transaction, source)
    scratch = partial(transaction.new_file, "scratch", source.key, ".tmp")
    try:
        # No view may see the source until its rows are bound: it would scan any file as Parquet.
        with session.narrowed([]), reading_of(session, path, source.options, scratch, copy) as (reading, table):
            source.kind = reading.kind
            source.service = reading.service and source.options.get("service", reading.service)
            source.fields = {name: sql for name, sql in reading.fields.items() if sql}
            if table and source.fields:
                _bind_rows(transaction, source, table)
            reading.store(transaction, source)
            if table:
                with session.narrowed([source]):
                    check_reading(session, source, table)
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
    if file.suffix.lower() == ".shp":
        source.options = reading_options(source.options)
        log.warning("%s is not copied, since a shapefile is several files. Zip them, and ingest the zip.", file)
    else:
        store_copy(transaction, source, file)


@contextmanager
def as_bad_file(path: str | Path) -> Iterator[None]:
    """Turn an error into a BadFile, unless it is the machine's and not the file's."""
    try:
        yield
    except READ_ERRORS as error:
        if isinstance(error, duckdb.InterruptException | duckdb.OutOfMemoryException) or no_space(error):
            raise
        raise BadFile(f"{path}: {cause_of(error)}") from None


@contextmanager
def reading_of(
    session: Session, path: Path, options: dict[str, Any], scratch: Callable[[], Path], copy: Path | None = None
) -> Iterator[tuple[Reading, Table | None]]:
    """What the file is, and the table, if it is one. With a `copy`, that is read under the file's name."""
    scheme = parse_scheme(session.layout.areas)
    if reading := shapes.recognise(copy or path, scheme):
        yield reading, None
        return
    with open_table(session, copy or path, options, scratch) as table:
        table.path = path
        absent = [column for column in options.get("map", {}) if not table.own_column(column)]
        if absent and len(absent) < len(options["map"]):
            raise TaxiduckError(f"--map names {absent[0]!r}, but its columns are {', '.join(table.types)[:600]}.")
        reading = recognise(table, scheme)
        if absent and reading.fields:
            log.warning("%s has none of the columns in --map, and is read without it.", path.name)
        yield reading, table


def _bind_rows(transaction: Transaction, source: Source, table: Table) -> None:
    if table.in_place:
        source.schema = hashlib.sha256(repr(table.types).encode()).hexdigest()[:16]
        read_from_copy(transaction, source)
        return
    selected = ", ".join(f"{sql} AS {name}" for name, sql in (source.fields | {"broken": table.broken}).items())
    store_converted(transaction, source, f"SELECT {selected} FROM {table.scan}")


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
        read_with = {"service": other.service, **other.options}
        if other.digest != source.digest or read_with != read_with | reading_options(source.options):
            continue
        if other.overwritten:
            if other.path == source.path or not source.options.get("copy"):
                continue
            log.info("%s is a backup of %s.", source.path, other.name)
            return other
        if other.path == source.path:
            log.info("%s is ingested already.", source.path)
        elif other.file_state() == "ok":
            log.info("%s is a copy of %s, which is ingested already.", source.path, other.path)
            return other
        else:
            log.info("%s has moved to %s.", other.path, source.path)
        other.path, other.modified_ns = source.path, source.modified_ns
        return other
    return None


def drop_source(transaction: Transaction, source: Source) -> None:
    for table in list(transaction.manifest.tables):
        if stored_table(table).retention.owner == "source":
            transaction.drop(table, source.key)
    transaction.drop(CONVERTED, copy_key(source))
    transaction.manifest.sources = [other for other in transaction.manifest.sources if other is not source]
