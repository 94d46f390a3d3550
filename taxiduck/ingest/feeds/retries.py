"""Which received trips were received before, or correct one that was. Unlike files, calls are compared exactly.

Each trip has a digest of what was sent. A bundle's row keeps, in `feed_receipts`, the digests of all that it stands
for, so that a late retry does not undo a correction.
"""

import hashlib
import logging
from collections import Counter
from typing import NamedTuple

from taxiduck.ingest.feeds.files import FeedFile, add_incoming
from taxiduck.ingest.feeds.inbox_files import RECEIVED
from taxiduck.workspace import Session, literal

log = logging.getLogger(__name__)

_SAME_START_SECONDS = 900
_SAME_PLACE_SECONDS = 12 * 3600  # ids may start again each day

_DROP_RETRIES = """
DELETE FROM feed_incoming
WHERE rowid NOT IN (SELECT min(rowid) FROM feed_incoming GROUP BY feed_receipts)
    OR feed_receipts IN (SELECT unnest(string_split(feed_receipts, ' ')) FROM feed_rows)
"""
# Held rows first, and then the new ones in order of arrival. A reversal never replaces a trip.
_SHARED_IDS = """
SELECT
    trip_id || ((total < 0) IS true), is_new, id, epoch(pickup_at),
    coalesce(pickup_id, round(pickup_lat, 3) || ' ' || round(pickup_lon, 3)), taxi, unserved IS NULL,
    feed_receipts, feed_replaced
FROM (
    SELECT false AS is_new, rowid AS id, * FROM feed_rows WHERE feed_receipts IS NOT NULL
    UNION ALL BY NAME
    SELECT true AS is_new, rowid AS id, * FROM feed_incoming
)
WHERE trip_id IN (SELECT trip_id FROM feed_incoming)
QUALIFY count(*) OVER (PARTITION BY trip_id) > 1
ORDER BY is_new, id
"""
_INHERIT = """
UPDATE feed_incoming SET feed_receipts = later.receipts, feed_replaced = later.replaced
FROM (SELECT unnest({ids}) AS id, unnest({receipts}) AS receipts, unnest({replaced}) AS replaced) AS later
WHERE feed_incoming.rowid = later.id
"""


class _Row(NamedTuple):
    is_new: bool
    id: int
    pickup: float
    origin: str | None
    taxi: str | None
    is_ride: bool
    receipts: str
    replaced: str | None


def digests_of(cells: list[dict[str, str]], read: list[tuple[str, float | None, str | None]]) -> list[str]:
    """`read` has each trip's pickup, km and id. Trips with no id that are alike are numbered within the call."""
    seen: Counter[str] = Counter()
    digests = []
    for fields, (pickup, km, trip_id) in zip(cells, read, strict=True):
        content = ascii((sorted(fields.items()), pickup))
        seen[content] += 1
        digests.append(hashlib.sha256(f"{content} {km if trip_id else seen[content]}".encode()).hexdigest()[:20])
    return digests


def merge_received(session: Session, staged: FeedFile) -> None:
    """Put the rows of feed_incoming in feed_rows, in place of those that they repeat or correct."""
    session.execute(_DROP_RETRIES)
    if "trip_id" in staged.columns:
        _apply_corrections(session)
    if session.value("SELECT count(*) FROM feed_incoming"):
        add_incoming(session, staged, among="feed_receipts IS NULL")


def _apply_corrections(session: Session) -> None:
    trips: dict[str, list[_Row]] = {}
    corrected: list[_Row] = []
    reused = moved = 0
    for key, *values in session.rows(_SHARED_IDS):
        row, others = _Row(*values), trips.setdefault(key, [])
        near = [other for other in others if abs(other.pickup - row.pickup) < _SAME_PLACE_SECONDS] if row.is_new else []
        if alike := [other for other in near if _is_same_trip(other, row)]:
            corrected.append(earlier := min(alike, key=lambda other: abs(other.pickup - row.pickup)))
            others.remove(earlier)
            moved += row.is_ride and earlier.is_ride and _starts_elsewhere(earlier, row)
            row = row._replace(receipts=f"{earlier.receipts} {row.receipts}", replaced=earlier.replaced)
        reused += bool(near and not alike)
        others.append(row)
    if reused:
        log.warning(
            "%s: %d have the trip_id of another, but another taxi, or another time and place. Both count.",
            RECEIVED, reused,
        )  # fmt: skip
    if moved:
        log.warning(
            "%s: %d replace a ride with the same trip_id that had quite another start. If they are other rides, send "
            "both again with ids of their own.",
            RECEIVED, moved,
        )  # fmt: skip
    if not corrected:
        return
    for table, is_new in (("feed_rows", False), ("feed_incoming", True)):
        ids = literal([row.id for row in corrected if row.is_new == is_new])
        session.execute(f"DELETE FROM {table} WHERE rowid IN (SELECT unnest({ids}::BIGINT[]))")
    later = [row for rows in trips.values() for row in rows if row.is_new and " " in row.receipts]
    columns = zip(*((row.id, row.receipts, row.replaced) for row in later), strict=True)
    session.execute(_INHERIT.format_map(dict(zip(("ids", "receipts", "replaced"), map(literal, columns), strict=True))))


def _is_same_trip(one: _Row, other: _Row) -> bool:
    """Of two with one id. Two taxis can be sent for one booking, and a program that restarts may reuse its ids."""
    starts_alike = abs(one.pickup - other.pickup) <= _SAME_START_SECONDS or one.origin == other.origin
    return starts_alike and (one.taxi == other.taxi or not (one.taxi and other.taxi and one.is_ride and other.is_ride))


def _starts_elsewhere(one: _Row, other: _Row) -> bool:
    return abs(one.pickup - other.pickup) > (_SAME_START_SECONDS if one.origin == other.origin else 60)
