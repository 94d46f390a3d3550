"""A feed's small files, read into one temporary table, and which of the rows held already each of them replaces."""

import hashlib
import logging
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.checks.clock import check_clock
from taxiduck.ingest.convert import CHANGED_WHILE_READ
from taxiduck.ingest.coverage.spans import DAY
from taxiduck.ingest.feeds.matching import match_trips
from taxiduck.ingest.feeds.trip_ids import pairs_by_id, trip_id_of
from taxiduck.ingest.feeds.trip_lists import Trip
from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.ingest.recognition import reading_of
from taxiduck.ingest.repeats.marks import trip_marks
from taxiduck.ingest.reports import Report
from taxiduck.tables.opening import open_table
from taxiduck.workspace import Session, Transaction, literal
from taxiduck.workspace.files import digest

log = logging.getLogger(__name__)

_MOST_BYTES = 32 << 20
_FEW_ROWS = 500
"""A longer file is a feed's only if most of its trips fall within a day."""

_NUMBERS = "km seconds passengers fare tip tolls congestion_fee cbd_fee total wait_seconds driver_pay"
_TRIP_COLUMNS = {
    **dict.fromkeys(("broken", "filtered", "repeated", "shared"), "BOOLEAN"),
    **dict.fromkeys(("company", "rate_code", "unserved", "extra"), "VARCHAR"),
    "payment_code": "TINYINT",
    **dict.fromkeys(("pickup_at", "dropoff_at", "requested_at"), "TIMESTAMP"),
    **dict.fromkeys(("pickup_id", "dropoff_id", "trip_id", "taxi", "vendor", "request_source"), "VARCHAR"),
    **dict.fromkeys(("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon", *_NUMBERS.split()), "DOUBLE"),
}
# Each row remembers its file, so that a file is known again without a list that grows in the manifest.
# It also remembers the files whose row it replaced, so that those do not undo a correction if they come again.
PROVENANCE = {
    **dict.fromkeys(("feed_file", "feed_digest", "feed_options"), "VARCHAR"),
    "feed_day": "BIGINT",
    "feed_replaced": "VARCHAR",
}
PARTLY_REMOVED = "partly_removed"
"""In place of a file's options, once `remove` has taken some of its trips. The file can then be ingested again."""
# Only bundles with trips from the inbox have the last. `retries` says what it holds.
COLUMNS = _TRIP_COLUMNS | PROVENANCE | {"feed_receipts": "VARCHAR"}
SHAPE = ", ".join(f"{name} {type_}" for name, type_ in COLUMNS.items())

_ROWS_AND_TIMES = """
SELECT count(*), quantile_disc(epoch(pickup_at)::BIGINT, [0.1, 0.5, 0.9]) FILTER (staging.is_time(pickup_at))
FROM feed_file_rows
"""
_KEEP = """
INSERT INTO feed_incoming BY NAME
SELECT *, {file} AS feed_file, {digest} AS feed_digest, {options} AS feed_options,
    if(staging.is_time(pickup_at), epoch(pickup_at::DATE)::BIGINT, {day}) AS feed_day
FROM feed_file_rows
"""
# A file of the same name that shares trips is an earlier version, and goes. But where the name is a window that
# moves on, such as latest.csv, the trips that have left the window stay.
_TRIP = "hash(pickup_at, dropoff_at, if(coalesce(second(dropoff_at), 0) = 0, hash(pickup_id, pickup_lat), 0))"
_EARLIER_VERSION = f"""
WITH new AS (
    SELECT {_TRIP} AS trip, coalesce(dropoff_at, pickup_at) AS logged_at
    FROM feed_incoming WHERE feed_file = {{file}} AND pickup_at IS NOT NULL
),
old AS (
    SELECT rowid AS id, feed_digest, {_TRIP} AS trip, coalesce(dropoff_at, pickup_at) AS logged_at,
        {_TRIP} IN (SELECT trip FROM new) AS is_shared
    FROM feed_rows WHERE feed_file = {{file}}
),
marked AS (
    SELECT *, coalesce(logged_at >= min(logged_at) FILTER (is_shared) OVER (PARTITION BY feed_digest), true) AS is_due
    FROM old
),
versions AS (
    SELECT
        feed_digest,
        (SELECT count(DISTINCT feed_digest) > 1 FROM old)
            OR median(logged_at) < (SELECT max(logged_at) FROM new ANTI JOIN old USING (trip)) AS moves_on
    FROM marked
    GROUP BY feed_digest
    HAVING count_if(is_shared) >= count_if(is_due) / 4
)
SELECT id FROM marked JOIN versions USING (feed_digest) WHERE is_due OR moves_on IS NOT TRUE
"""
# As the fields of trip_lists.Trip. A reversal, an app's copy of a ride and a row that is left out each have a kind of
# their own, so that none of them replaces a trip.
_TRIPS = """
SELECT
    epoch_us(pickup_at) // 1000000 AS pickup,
    epoch_us(if(staging.is_time(dropoff_at), dropoff_at, NULL)) // 1000000,
    coalesce(pickup_id, round(pickup_lat, 4) || ' ' || round(pickup_lon, 4)),
    coalesce(dropoff_id, round(dropoff_lat, 4) || ' ' || round(dropoff_lon, 4)),
    nullif(concat_ws(' ', round(fare, 2), round(tip, 2), round(total, 2), round(km, 2), extra), ''),
    (broken IS true)::INTEGER + 2 * (filtered IS true)::INTEGER + 4 * ((total < 0) IS true)::INTEGER
        + 8 * (request_source IS NOT NULL)::INTEGER + 16 * (repeated IS true)::INTEGER,
    taxi,
    coalesce(epoch_us(requested_at) // 1000000, pickup - try_cast(wait_seconds AS INTEGER)),
    unserved IS NOT NULL,
    feed_file,
    rowid
FROM {rows} AND staging.is_time(pickup_at)
ORDER BY ALL
"""
# The whole of each file that has a pickup or a request within a minute of one of the new file's.
_HELD_NEARBY = """
feed_rows
WHERE {held} AND feed_digest IN (
    SELECT feed_digest
    FROM (SELECT feed_digest, unnest({minutes}) AS minute FROM feed_rows WHERE {held})
    WHERE minute IN (
        SELECT unnest([minute - 1, minute, minute + 1])
        FROM (SELECT DISTINCT unnest({minutes}) AS minute FROM feed_incoming WHERE feed_file = {file})
    )
)
"""
# All received trips are as one file, of which only some hours can matter.
_IF_RECEIVED_NEAR = """(
    feed_receipts IS NULL OR pickup_at BETWEEN
        (SELECT min(pickup_at) - INTERVAL 4 HOURS FROM {own} AND staging.is_time(pickup_at))
        AND (SELECT max(pickup_at) + INTERVAL 4 HOURS FROM {own} AND staging.is_time(pickup_at))
)"""
_MINUTES = """[
    epoch_us(pickup_at) // 60000000,
    coalesce(epoch_us(requested_at), epoch_us(pickup_at) - try_cast(wait_seconds * 1e6 AS BIGINT)) // 60000000
]"""
_INSERT = """
INSERT INTO feed_rows BY NAME
SELECT incoming.* REPLACE (
    nullif(concat_ws(' ', feed_replaced, earlier.replaced), '') AS feed_replaced,
    coalesce(feed_receipts, earlier.receipts) AS feed_receipts,
    coalesce(trip_id, earlier.received_id) AS trip_id
)
FROM feed_incoming AS incoming
LEFT JOIN feed_pairs AS earlier ON earlier.new = incoming.rowid
WHERE feed_file = {file} AND is_corrected IS NOT true
"""
# A file that comes again, after `remove` or with other options, does not undo the corrections that are still held.
_PAIRS = f"""
CREATE OR REPLACE TEMP TABLE feed_pairs AS
SELECT
    new, held, concat_ws(' ', feed_replaced, feed_digest[:16] || nullif(feed_options, '{PARTLY_REMOVED}')) AS replaced,
    coalesce(contains(feed_replaced, {{digest}}), false) AS is_corrected,
    feed_receipts AS receipts, if(receipts IS NULL, NULL, trip_id) AS received_id
FROM (SELECT unnest({{new}}::BIGINT[]) AS new, unnest({{held}}::BIGINT[]) AS held)
JOIN feed_rows ON feed_rows.rowid = held
"""
_RIDES_CALLED_OFF = """
SELECT count(*)
FROM feed_pairs JOIN feed_rows ON feed_rows.rowid = held JOIN feed_incoming ON feed_incoming.rowid = new
WHERE feed_rows.unserved IS NULL AND feed_incoming.unserved IS NOT NULL AND NOT is_corrected
"""


class FeedFile(NamedTuple):
    path: Path
    digest: str = ""
    options: str = ""
    service: str = ""
    columns: frozenset[str] = frozenset()
    rows: int = 0
    day: int = 0
    """The day of its middle trip."""


def stage_feed_file(transaction: Transaction, path: Path, options: dict[str, Any], report: Report) -> FeedFile | None:
    """Add a file's rows to the table feed_incoming. None if it is not a small file of trips."""
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        return None
    content, session = digest(path), transaction.session()
    if any(source.digest == content or source.path == str(path) for source in transaction.manifest.sources):
        return None
    scratch = partial(transaction.new_file, "scratch", "feed", ".tmp")
    try:
        with reading_of(session, path, options, scratch) as (reading, table):
            if table is None or table.repeated_rows:
                return None
            if reading.kind != "trips" or reading.fields.keys() - COLUMNS.keys() or not reading.fields:
                return None if session.rows(f"SELECT 1 FROM {table.scan} LIMIT 1") else FeedFile(path)
            fields = {name: sql for name, sql in reading.fields.items() if sql} | table.row_flags
            kept = fields | ({"trip_id": trip_id} if (trip_id := trip_id_of(table)) else {})
            selected = ", ".join(f"CAST({sql} AS {COLUMNS[name]}) AS {name}" for name, sql in kept.items())
            session.execute(f"CREATE OR REPLACE TEMP TABLE feed_file_rows AS SELECT {selected} FROM {table.scan}")
            if marks := trip_marks(table, fields, "feed_file_rows"):
                marked = f"FROM (SELECT {selected} FROM {table.scan}) POSITIONAL JOIN ({marks})"
                session.execute(f"CREATE OR REPLACE TEMP TABLE feed_file_rows AS {marked}")
                kept["repeated"] = "repeated"
            check_clock(table, reading, "SELECT pickup_at, 1 FROM feed_file_rows")
    except TaxiduckError:
        # With no rows to look at, a layout may fail to know its own columns.
        with open_table(session, path, options, scratch) as table:
            is_other = table.types and not table.find(*NAMES["pickup_at"])
            if is_other or session.rows(f"SELECT 1 FROM {table.scan} LIMIT 1"):
                raise
        return FeedFile(path)
    [(rows, quantiles)] = session.rows(_ROWS_AND_TIMES)
    if not rows:
        return FeedFile(path)
    if not quantiles:
        raise TaxiduckError("none of its rows has a readable time.")
    early, middle, late = quantiles
    if rows > _FEW_ROWS and late - early > DAY:
        return None
    if digest(path) != content:
        raise TaxiduckError(CHANGED_WHILE_READ)
    report(table, reading)
    options_hash = hashlib.sha256(repr(sorted(options.items())).encode()).hexdigest()[:12] if options else ""
    service = str(options.get("service", reading.service))
    staged = FeedFile(path, content, options_hash, service, frozenset(kept), rows, middle - middle % DAY)
    session.execute(f"CREATE TEMP TABLE IF NOT EXISTS feed_incoming ({SHAPE})")
    session.execute(
        _KEEP.format(file=literal(path), digest=literal(content), options=literal(options_hash), day=staged.day)
    )
    return staged


def merge_feed_file(session: Session, staged: FeedFile) -> None:
    """Put the file's rows in the table feed_rows, in place of those that they repeat or revise."""
    file, same_content = literal(staged.path), f"feed_digest = {literal(staged.digest)}"
    was_replaced = f"regexp_matches(feed_replaced, '{staged.digest[:16]}{staged.options}[0-9a-f]*( |$)')"
    [(read_with, name_is_known, is_replaced)] = session.rows(f"""
        SELECT any_value(feed_options) FILTER ({same_content}), bool_or(feed_file = {file}), bool_or({was_replaced})
        FROM feed_rows
    """)
    if is_replaced or (read_with not in (None, PARTLY_REMOVED) and staged.options in ("", read_with)):
        log.info("%s is ingested already.", staged.path)
        return
    if read_with is not None:
        session.execute(f"DELETE FROM feed_rows WHERE {same_content}")
    if name_is_known:
        session.execute(f"DELETE FROM feed_rows WHERE rowid IN ({_EARLIER_VERSION.format(file=file)})")
    add_incoming(session, staged)


def add_incoming(session: Session, staged: FeedFile, among: str = "true") -> None:
    """`among` is the condition for the held rows that the file's may replace."""
    file = literal(staged.path)
    if pairs := _sent_before(session, staged, among):
        log.info("%s repeats %d trips of other files, which count once, as it has them.", staged.path, len(pairs))
        new, held = literal(list(pairs)), literal(list(pairs.values()))
        session.execute(_PAIRS.format(new=new, held=held, digest=literal(staged.digest[:16])))
        if called_off := session.value(_RIDES_CALLED_OFF):
            log.warning(
                "%s has %d requests as unserved that earlier files had as rides, so those rides no longer count. "
                "If they did take place, remove it and ingest the earlier files again.",
                staged.path, called_off,
            )  # fmt: skip
        session.execute("DELETE FROM feed_rows WHERE rowid IN (SELECT held FROM feed_pairs WHERE NOT is_corrected)")
        session.execute(_INSERT.format(file=file))
    else:
        session.execute(f"INSERT INTO feed_rows BY NAME FROM feed_incoming WHERE feed_file = {file}")


def _sent_before(session: Session, staged: FeedFile, among: str) -> dict[int, int]:
    """Row ids of feed_incoming, and those of the rows of feed_rows that they replace."""
    file = literal(staged.path)
    own = f"feed_incoming WHERE feed_file = {file}"
    # Only these days are sure to be in feed_rows, however many files the ingest has.
    [(first_day, last_day)] = session.rows(f"SELECT min(feed_day) - {DAY}, max(feed_day) + {DAY} FROM {own}")
    is_held = f"feed_day BETWEEN {first_day} AND {last_day} AND {among}"
    by_id = pairs_by_id(session, staged.path, is_held) if "trip_id" in staged.columns else {}
    nearby = _HELD_NEARBY.format(file=file, minutes=_MINUTES, held=f"{is_held} AND {_IF_RECEIVED_NEAR.format(own=own)}")
    if not (held := [Trip(*row) for row in session.rows(_TRIPS.format(rows=nearby))]):
        return by_id
    matches = match_trips(held, [Trip(*row) for row in session.rows(_TRIPS.format(rows=own))], by_id)
    for other, trips in matches.warnings.items():
        log.warning(
            "%s and %s have about %d trips that start alike. They may be the same, but both count. "
            "If the later file stands for the whole of the earlier, forget the earlier with `taxiduck remove`.",
            staged.path, other, trips,
        )  # fmt: skip
    return matches.pairs
