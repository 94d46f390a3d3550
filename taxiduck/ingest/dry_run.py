"""`ingest --dry-run`: a real ingest into a temporary folder, and what it made of each file."""

import json
import logging
import shutil
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from taxiduck.errors import IngestError, TaxiduckError
from taxiduck.ingest.checks.sample import unread_columns
from taxiduck.ingest.configuration import make_layout, store_layout, unapplied_settings
from taxiduck.ingest.daily_cycle import STORED_PICKUPS, DailyCycle
from taxiduck.ingest.fileless import Fileless
from taxiduck.ingest.ingesting import add_files, files_to_ingest, listed, require_tlc_zone_files
from taxiduck.ingest.reading import Reading
from taxiduck.ingest.reports import log_warnings
from taxiduck.ingest.sources import forget_sources, options_kept, was_read_with
from taxiduck.tables.messages import each_message_once
from taxiduck.tables.table import Table
from taxiduck.workspace import Manifest, Session, Source, Store, Transaction
from taxiduck.workspace.files import digest
from taxiduck.workspace.settings import SETTINGS_FILE, Settings

log = logging.getLogger(__name__)

_FIRST_ROWS = 5
_COUNTED = """
SELECT slot, staging.area_text(origin) AS {}, staging.area_text(destination) AS destination, trips AS {}, dropoffs,
    staging.fault_names()[fault] AS rejected
FROM staging.checked_counts ORDER BY row
"""
_ROWS_AS_READ = {
    "trips": """
        SELECT
            pickup_at, dropoff_at, staging.area_text(origin) AS pickup_area,
            staging.area_text(destination) AS dropoff_area, minutes, km AS distance_km, passengers, fare, total,
            taxi, requested_at, if(unserved IS NULL, wait_min, NULL) AS wait_min, company, extra, unserved,
            staging.fault_names()[fault] AS rejected
        FROM staging.checked_trips ORDER BY row
    """,
    "counts": _COUNTED.format("area", "pickups"),
    "flows": _COUNTED.format("origin", "trips"),
    "weather": "SELECT * EXCLUDE (precipitation_minutes, known_at) FROM weather ORDER BY slot",
    "weather forecasts": """
        SELECT * EXCLUDE (source_id, precipitation_minutes) FROM stored.weather_forecasts ORDER BY source_id DESC, slot
    """,
    "events": "FROM events ORDER BY start, name",
    "signals": "SELECT name, place, start, stop, value, known_at FROM stored.signals ORDER BY start, name, place",
    "forecasts": "SELECT * EXCLUDE (source_id) FROM stored.outside_forecasts",
}
_DETAILS: dict[str, Any] = {
    "source": pl.String,
    "columns": pl.List(pl.Struct({"column": pl.String, "field": pl.String})),
    "first_rows": pl.String,
    "pickups_by_hour": pl.List(pl.Int64),
}


@each_message_once()
def dry_run(store: Store, paths: Iterable[str | Path | Fileless], options: dict[str, Any], feed: bool) -> pl.DataFrame:
    """The rows that `sources` would get, each with its file's columns, first rows as JSON, and pickups by hour."""
    files, problems = files_to_ingest(paths, options)
    if not store.exists():
        require_tlc_zone_files(store, files, options)
    columns: dict[str, list[dict[str, str | None]]] = {}

    def note_columns(table: Table, reading: Reading) -> None:
        fields = {column: field for field, column in reversed(reading.columns.items())}
        unread = unread_columns(table, reading)
        columns[str(table.path)] = [
            {"column": column, "field": fields.get(column, None if column in unread else "extra")}
            for column in (table.types if fields else ())
        ]
        log_warnings(table, reading)

    with _scratch_transaction(store) as transaction:
        # So that a file which is ingested already is read again.
        contents = {digest(file) for file in files if isinstance(file, Path) and (file.is_file() or file.is_dir())}
        fileless = [file for file in files if isinstance(file, Fileless)]
        known = [
            source
            for source in transaction.manifest.sources
            if source.digest in contents or any(origin.is_origin_of(source) for origin in fileless)
        ]
        for source in known:
            if was_read_with(source, options) and (kept := options_kept(source, options)):
                log.warning("%s is ingested already, and otherwise than this dry run shows.%s", source.path, kept)
        forget_sources(transaction, known)
        sources, refused = add_files(transaction, files, options, feed, note_columns)
        session = transaction.session()
        of_feed = next((found for path, found in columns.items() if all(path != one.path for one in sources)), [])
        details = {
            source.name: (
                source.name,
                of_feed if source.is_bundle else columns.get(str(Path(source.path)), []),
                *_contents(session, source),
            )
            for source in sources
        }
        found = pl.DataFrame(list(details.values()), schema=_DETAILS, orient="row")
        result = listed(session, sources).join(found, on="source", maintain_order="left")
    if problems or refused:
        raise IngestError(problems + refused, result)
    return result


@contextmanager
def _scratch_transaction(store: Store) -> Iterator[Transaction]:
    """It reads the workspace's files where they are, writes elsewhere, takes no lock and never commits."""
    manifest = store.manifest() if store.exists() else Manifest(make_layout(Settings()))
    if store.exists() and (problem := unapplied_settings(store.root, store.settings(), manifest.layout)):
        raise TaxiduckError(problem)
    for parts in manifest.tables.values():
        parts.update({key: str(store.root / path) for key, path in parts.items()})
    with TemporaryDirectory(prefix="taxiduck-") as folder:
        if store.exists():
            shutil.copy(store.root / SETTINGS_FILE, folder)  # for its limits on memory and threads
        with closing(Transaction(Path(folder), manifest)) as transaction:
            if not store.exists():
                store_layout(transaction)
            yield transaction


def _contents(session: Session, source: Source) -> tuple[str, list[int] | None]:
    with session.narrowed([source]):
        query = _ROWS_AS_READ.get(source.kind)
        rows = session.rows(f"SELECT to_json(found) FROM ({query} LIMIT {_FIRST_ROWS}) AS found") if query else []
        cycle = DailyCycle.of(session, STORED_PICKUPS)
    return json.dumps([json.loads(row) for (row,) in rows], ensure_ascii=False), cycle.by_hour if source.runs else None
