"""Ingesting a database's table: the workspace's copy is brought up to date, and the parts that changed are read again.

Each row of the copy carries its day and its checksum, so the copy alone says what has been fetched. The parts depend
only on the rows, and so any series of updates ends as one ingest of the final table would.
"""

import hashlib
import logging
from contextlib import suppress
from datetime import date, timedelta
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from taxiduck.areas import parse_scheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.convert import copy_key, keep_as_copy, stored_copy
from taxiduck.ingest.fileless import Fileless
from taxiduck.ingest.layouts import recognise
from taxiduck.ingest.layouts.series import scratch_table
from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.ingest.options import reading_options
from taxiduck.ingest.overlaps import resolve_overlaps
from taxiduck.ingest.reports import Report
from taxiduck.ingest.sources import (
    BadFile,
    are_other_rows,
    as_bad_file,
    forget_sources,
    options_kept,
    read_source,
    was_read_with,
)
from taxiduck.tables.condition import rows_left_out
from taxiduck.tables.database_days import NO_DAY, Checksums, DatabaseDays, is_date, is_within
from taxiduck.tables.databases import OpenTable, TableAddress, database_errors, open_database_table
from taxiduck.tables.parquet_files import BOOKKEEPING, CHECKSUM, DAY, types_of
from taxiduck.tables.table import INFERRED, Table
from taxiduck.workspace import Session, Source, Transaction, literal
from taxiduck.workspace.bindings import CONVERTED
from taxiduck.workspace.checksums import damage
from taxiduck.workspace.database_urls import table_of_part
from taxiduck.workspace.files import size_and_time
from taxiduck.workspace.quoting import read_parquet

log = logging.getLogger(__name__)

PART_ROWS = 100_000
"""The fewest in a part. Checks need many rows, and a few with wrong dates must not make a part of their own."""
RECENT_ROWS = 100_000
RECENT_DAYS = 3
_TYPICAL_ROWS = 20_000
_FEWEST_TO_MISS = 20
"""A day with fewer rows, such as a wrong date or a booking, may go without a warning."""
_TIMES = (NAMES["pickup_at"], NAMES["pickup_date"], NAMES["requested_at"], ["slot"])
_NO_MONTH = "none"  # sorts after any other, so such rows go in the last part


class Part(NamedTuple):
    name: str
    digest: str
    rows: str
    """A query."""
    inferred: dict[str, Any]
    """From the whole table, since a part alone may not show which way round its dates are, for example."""


class Changes(NamedTuple):
    rows: str
    """A scan of the table's rows as they now are."""
    deleted: dict[str, int]
    """The rows that each day had, for the days that are gone."""


class DatabaseTable(Fileless):
    def __init__(self, address: TableAddress, is_watched: bool = False, only_recent: bool = False) -> None:
        """With `only_recent`, the earlier days of a large table are taken to be as they were."""
        self.name, self._address = address.name, address
        self._only_recent = only_recent
        self._changing = ["issued_at"] if is_watched else []  # "now" is another time in each run

    def is_origin_of(self, source: Source) -> bool:
        return table_of_part(source.path).lower() == self.name.lower()

    def add(self, transaction: Transaction, options: dict[str, Any], report: Report) -> list[Source]:
        with as_bad_file(self.name), open_database_table(self._address) as table:
            name = table.address.name
            readings = self._readings(_parts_held(transaction, name), options)
            return [part for own, kept in readings for part in self._update(transaction, table, own, kept, report)]

    def _readings(self, held: list[Source], options: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
        """The options to read it with, and a note of those that it keeps. --where may split it among services."""
        fresh = {name: options[name] for name in self._changing if name in options}
        given = {name: value for name, value in options.items() if name not in fresh}
        alike = {repr(reading_options(part.options)): part for part in held if was_read_with(part, given)}
        readings = [(reading_options(part.options) | fresh, options_kept(part, options)) for part in alike.values()]
        return [(own | {"copy": True}, kept) for own, kept in readings or [(options, "")]]

    def _update(
        self, transaction: Transaction, table: OpenTable, options: dict[str, Any], kept: str, report: Report
    ) -> list[Source]:
        name = table.address.name
        held = [part for part in _parts_held(transaction, name) if not are_other_rows(part.options, options)]
        sound = [part for part in held if (copy := stored_copy(transaction, part)) and not damage(copy)]
        current = [part for part in sound if self._reads_alike(part.options, options)]
        copies = [transaction.path_of(CONVERTED, copy_key(part)) for part in sound]
        changes = _changes(transaction, table, copies, options, self._only_recent and current == held)
        if not changes and current == held:
            log.info("%s is ingested already.%s", name, kept)
            return held
        if kept:
            log.info("%s was ingested before.%s", name, kept)
        parts = _parts(transaction.session(), name, changes.rows if changes else read_parquet(copies), options)
        sources = _replace_parts(transaction, held, current, parts, options, report)
        if changes:
            _warn_of_deleted_days(name, changes.deleted)
        if dropped := sorted({option for part in held for option in reading_options(part.options)} - options.keys()):
            flags = ", ".join(f"--{option.replace('_', '-')}" for option in dropped)
            log.warning(
                "%s: other options were given, so it is now read without its earlier %s.", Path(name).name, flags
            )
        return sources

    def _reads_alike(self, before: dict[str, Any], now: dict[str, Any]) -> bool:
        ignored = dict.fromkeys(self._changing)
        return reading_options(before) | ignored == reading_options(now) | ignored


def _parts_held(transaction: Transaction, name: str) -> list[Source]:
    return [source for source in transaction.manifest.sources if table_of_part(source.path) == name]


def _changes(
    transaction: Transaction, table: OpenTable, copies: list[Path], options: dict[str, Any], only_recent: bool
) -> Changes | None:
    """None if the copies hold just the table's rows."""
    import pyarrow.parquet as pq

    session, name = transaction.session(), table.address.name
    columns = Table(session, Path(name), "", dict.fromkeys(table.rows.columns, ""), False, options)
    fetched = transaction.new_file("scratch", "database", ".parquet")
    with database_errors():
        database = DatabaseDays(table.backend, table.rows, _time_columns(columns))
    if not copies or not pq.read_schema(copies[0]).equals(database.schema):
        database.fetch(None, fetched)
        return Changes(read_parquet([fetched]), {})
    held = _checksums(session, read_parquet(copies))
    since = _first_recent_day(held) if only_recent else None
    found = database.checksums(since)
    if since and not found:  # it may have been emptied
        since, found = None, database.checksums(None)
    days = {day for day in held | found if is_within(day, since) and held.get(day) != found.get(day)}
    if not days:
        return None
    log.info("%s has changed. Rows fetched: %s.", name, f"{database.fetch(days, fetched):,}")
    unchanged = f"FROM {read_parquet(copies)} WHERE {DAY} NOT IN (SELECT unnest({literal(sorted(days))}))"
    deleted = {day: held[day][0] for day in days - found.keys()}
    return Changes(f"({unchanged} UNION ALL FROM {read_parquet([fetched])})", deleted)


def _warn_of_deleted_days(name: str, rows_by_day: dict[str, int]) -> None:
    if days := sorted(day for day, rows in rows_by_day.items() if rows >= _FEWEST_TO_MISS and day != NO_DAY):
        log.warning(
            "%s: the table no longer has its %s rows of %s, so they leave the workspace too. If the database deletes "
            "old trips, ingest a view that joins them to its archive.",
            Path(name).name,
            f"{sum(rows_by_day[day] for day in days):,}",
            " to ".join(dict.fromkeys([days[0], days[-1]])) if is_date(days[0]) else "some days",
        )


def _time_columns(table: Table) -> list[str]:
    return list(dict.fromkeys(filter(None, (table.find(*names) for names in _TIMES))))


def _checksums(session: Session, scan: str) -> Checksums:
    query = f"SELECT {DAY}, count(*), sum({CHECKSUM}) FROM {scan} GROUP BY 1"
    return {day: (rows, total) for day, rows, total in session.rows(query)}


def _first_recent_day(held: Checksums) -> str | None:
    """None if the table is small, or its days are in no known order."""
    dates = sorted(filter(is_date, held), reverse=True)
    if sum(held[day][0] for day in dates) < 0.99 * sum(rows for day, (rows, _) in held.items() if day != NO_DAY):
        return None
    rows = 0
    for day in (day for day in dates if day <= str(date.today())):  # bookings must not push today out
        if (rows := rows + held[day][0]) >= RECENT_ROWS:
            return str(date.fromisoformat(day) - timedelta(days=RECENT_DAYS))
    return None


def _parts(session: Session, name: str, scan: str, options: dict[str, Any]) -> list[Part]:
    """Runs of whole months on the city's clock, so that a new trip costs only the last of them."""
    types = {column: type_ for column, type_ in types_of(session, scan).items() if column not in BOOKKEEPING}
    if not (size := session.value(f"SELECT count(*) FROM {scan}")):
        raise TaxiduckError("it has no rows, so the workspace is left as it was.")
    time, inferred = _time_of_row(session, name, scan, types, options)
    month = f"'{_NO_MONTH}'"
    if time and size >= 2 * PART_ROWS:
        month = f"if(staging.is_time({time}), strftime({time}, '%Y-%m'), {month})"
    months = session.rows(f"SELECT {month}, count(*), sum(hash({DAY}, {CHECKSUM})) FROM {scan} GROUP BY 1 ORDER BY 1")
    runs: list[list[tuple[Any, ...]]] = [[]]
    for position, row in enumerate(months):
        later = (rows for label, rows, _ in months[position:] if label != _NO_MONTH)
        if min(sum(rows for _, rows, _ in runs[-1]), sum(later)) >= PART_ROWS:
            runs.append([])
        runs[-1].append(row)
    suffixes = [f".before-{runs[1][0][0]}", *(f".from-{run[0][0]}" for run in runs[1:])] if runs[1:] else [""]
    inferred = inferred if runs[1:] else {}
    # A file's first rows show how it is written, so they must be typical: sorted as text, the odd ones could lead.
    order = f"{time or CHECKSUM} NULLS LAST, COLUMNS(*)"
    return [
        Part(
            name + suffix,
            hashlib.sha256(repr((types, inferred, [row[1:] for row in run])).encode()).hexdigest()[:32],
            f"FROM {scan} WHERE {month} BETWEEN {literal(run[0][0])} AND {literal(run[-1][0])} ORDER BY {order}",
            inferred,
        )
        for run, suffix in zip(runs, suffixes, strict=True)
    ]


def _time_of_row(
    session: Session, name: str, scan: str, types: dict[str, str], options: dict[str, Any]
) -> tuple[str | None, dict[str, Any]]:
    """SQL, and what was inferred to read the rows. Only trips, counts and flows have one, as each row stands alone."""
    with (
        scratch_table(session, "typical_rows", f"FROM {scan} ORDER BY {CHECKSUM}, {DAY} LIMIT {_TYPICAL_ROWS}"),
        suppress(TaxiduckError),  # reading the part will say what is wrong, and how to cure it
    ):
        # Samples come from the start, and what looks at all rows does not mind that some come twice.
        table = Table(session, Path(name), f"(FROM typical_rows UNION ALL FROM {scan})", types, False, options)
        if "where" in options:
            table.filtered = rows_left_out(table, options["where"])
        fields = recognise(table, parse_scheme(session.layout.areas)).fields
        return fields.get("pickup_at") or fields.get("slot"), table.inferred
    return None, {}


def _replace_parts(
    transaction: Transaction,
    held: list[Source],
    current: list[Source],
    parts: list[Part],
    options: dict[str, Any],
    report: Report,
) -> list[Source]:
    """All or none, since rows may have moved from one part to another.

    The table keeps its place among the sources, so that it does not undo the corrections that came after it.
    """
    manifest, known = transaction.manifest, {(source.path, source.digest): source for source in current}
    unchanged = [known[key] for part in parts if (key := (part.name, part.digest)) in known]
    outdated, added = [source for source in held if source not in unchanged], list[Source]()
    before = list(takewhile(lambda source: source not in held, manifest.sources))
    after = [source for source in manifest.sources[len(before) :] if source not in held]
    try:
        for part in (part for part in parts if (part.name, part.digest) not in known):
            own = options | ({INFERRED: part.inferred} if part.inferred else {})
            source = Source(transaction.next_number("source"), part.name, 0, 0, part.digest, "", options=own)
            file = transaction.new_file(CONVERTED, copy_key(source), ".parquet")
            with as_bad_file(part.name):
                transaction.session().execute(f"COPY ({part.rows}) TO {literal(file)} (FORMAT parquet)")
            source.size, source.modified_ns = size_and_time(file)
            keep_as_copy(transaction, source, file)
            read_source(transaction, source, [*before, *unchanged, *added], report)
            added.append(source)
            known[part.name, part.digest] = source
        for later in (source for source in after if source.runs):
            with as_bad_file(later.path):
                resolve_overlaps(transaction.session(), later, added)
    except BadFile:
        forget_sources(transaction, added)
        raise
    sources = [known[part.name, part.digest] for part in parts]
    manifest.sources = [*before, *sources, *after, *outdated]
    forget_sources(transaction, outdated)
    _warn_of_overtaken(sources[0], outdated, after)
    return sources


def _warn_of_overtaken(table: Source, outdated: list[Source], after: list[Source]) -> None:
    """Among events, weather and the like, the source with the highest number counts, whatever its place."""
    overtaken = [
        source for source in after if source.kind == table.kind and any(source.id > old.id for old in outdated)
    ]
    if overtaken and not table.service:
        log.warning(
            "%s has changed, so where they disagree it now counts instead of %s. If that has corrections, make them in "
            "the table.",
            Path(table.path).name,
            ", ".join(Path(source.path).name for source in overtaken),
        )
