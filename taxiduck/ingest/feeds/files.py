"""A feed's small files, read into one temporary table, and which of the rows held already each of them replaces."""

import hashlib
import logging
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.convert import CHANGED_WHILE_READ
from taxiduck.ingest.coverage.spans import DAY
from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.ingest.sources import reading_of
from taxiduck.tables.opening import open_table
from taxiduck.workspace import Session, Transaction, literal
from taxiduck.workspace.files import digest

log = logging.getLogger(__name__)

_MOST_BYTES = 32 << 20
_FEW_ROWS = 500
"""A longer file is a feed's only if most of its trips fall within a day."""

_NUMBERS = "km seconds passengers fare tip tolls congestion_fee cbd_fee total"
_TRIP_COLUMNS = {
    "broken": "BOOLEAN",
    "payment_code": "TINYINT",
    **dict.fromkeys(("pickup_at", "dropoff_at"), "TIMESTAMP"),
    **dict.fromkeys(("pickup_id", "dropoff_id", "taxi", "vendor", "request_source"), "VARCHAR"),
    **dict.fromkeys(("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon", *_NUMBERS.split()), "DOUBLE"),
}
# Each row remembers its file, so that a file is known again without a list that grows in the manifest.
PROVENANCE = {"feed_file": "VARCHAR", "feed_digest": "VARCHAR", "feed_options": "VARCHAR", "feed_day": "BIGINT"}
COLUMNS = _TRIP_COLUMNS | PROVENANCE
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
# Under another name, only rows alike in everything are the same trip, and only if the clock shows seconds.
_ROW = f"hash({', '.join(_TRIP_COLUMNS)})"
_SENT_AGAIN = f"""
WITH new AS (FROM feed_incoming WHERE feed_file = {{file}} AND dropoff_at IS NOT NULL)
SELECT rowid FROM feed_rows
WHERE pickup_at IN (SELECT pickup_at FROM new) AND {_ROW} IN (SELECT {_ROW} FROM new)
    AND (SELECT bool_or(second(dropoff_at) > 0) FROM new)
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


def stage_feed_file(transaction: Transaction, path: Path, options: dict[str, Any]) -> FeedFile | None:
    """Add a file's rows to the table feed_incoming. None if it is not a small file of trips."""
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        return None
    content, session = digest(path), transaction.session()
    if any(source.digest == content or source.path == str(path) for source in transaction.manifest.sources):
        return None
    scratch = partial(transaction.new_file, "scratch", "feed", ".tmp")
    try:
        with reading_of(session, path, options, scratch) as (reading, table):
            if table is None:
                return None
            if reading.kind != "trips" or reading.fields.keys() - COLUMNS.keys() or not reading.fields:
                return None if session.rows(f"SELECT 1 FROM {table.scan} LIMIT 1") else FeedFile(path)
            fields = {name: sql for name, sql in reading.fields.items() if sql} | {"broken": table.broken}
            selected = ", ".join(f"CAST({sql} AS {COLUMNS[name]}) AS {name}" for name, sql in fields.items())
            session.execute(f"CREATE OR REPLACE TEMP TABLE feed_file_rows AS SELECT {selected} FROM {table.scan}")
    except TaxiduckError:
        # With no rows to look at, a layout may fail to know its own columns.
        with open_table(session, path, options, scratch) as table:
            if not table.find(*NAMES["pickup_at"]) or session.rows(f"SELECT 1 FROM {table.scan} LIMIT 1"):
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
    options_hash = hashlib.sha256(repr(sorted(options.items())).encode()).hexdigest()[:12] if options else ""
    service = str(options.get("service", reading.service))
    staged = FeedFile(path, content, options_hash, service, frozenset(fields), rows, middle - middle % DAY)
    session.execute(f"CREATE TEMP TABLE IF NOT EXISTS feed_incoming ({SHAPE})")
    session.execute(
        _KEEP.format(file=literal(path), digest=literal(content), options=literal(options_hash), day=staged.day)
    )
    return staged


def merge_feed_file(session: Session, staged: FeedFile) -> None:
    """Put the file's rows in the table feed_rows, in place of those that they repeat or revise."""
    file, same_content = literal(staged.path), f"feed_digest = {literal(staged.digest)}"
    [(read_with, name_is_known)] = session.rows(
        f"SELECT any_value(feed_options) FILTER ({same_content}), bool_or(feed_file = {file}) FROM feed_rows"
    )
    if read_with is not None:
        if staged.options in ("", read_with):
            log.info("%s is ingested already.", staged.path)
            return
        session.execute(f"DELETE FROM feed_rows WHERE {same_content}")
    if name_is_known:
        session.execute(f"DELETE FROM feed_rows WHERE rowid IN ({_EARLIER_VERSION.format(file=file)})")
    [(repeated,)] = session.execute(
        f"DELETE FROM feed_rows WHERE rowid IN ({_SENT_AGAIN.format(file=file)})"
    ).fetchall()
    if repeated:
        log.info("%s repeats %d trips of other files, which count once.", staged.path, repeated)
    session.execute(f"INSERT INTO feed_rows BY NAME FROM feed_incoming WHERE feed_file = {file}")
