"""Which trips of a feed's new file were sent before, by their ids. Those that have none are left to `matching`."""

import logging
from pathlib import Path

from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, literal

log = logging.getLogger(__name__)

# An id that several rows of a file have is a placeholder, or a booking of several rides.
_ROWS = """
SELECT rowid AS id, trip_id, pickup_at, taxi, unserved, coalesce(pickup_id, round(pickup_lat, 3)::VARCHAR) AS origin
FROM {rows} AND trip_id IS NOT NULL AND staging.is_time(pickup_at)
    AND (broken OR filtered OR repeated OR total < 0) IS NOT true
QUALIFY count(*) OVER (PARTITION BY feed_digest, trip_id) = 1
"""
# Ids may start again each day, and a booking may have a return ride.
_SAME_ID = """
SELECT
    new.id, held.id, abs(epoch(new.pickup_at - held.pickup_at)) AS seconds_apart,
    (seconds_apart <= 900 OR coalesce(new.unserved, held.unserved) IS NOT NULL)
        AND (seconds_apart < 60 OR new.origin IS NOT DISTINCT FROM held.origin) AS starts_alike
FROM ({new}) AS new JOIN ({held}) AS held USING (trip_id)
WHERE seconds_apart < 3 * 3600
    AND (coalesce(new.taxi = held.taxi, true) OR coalesce(new.unserved, held.unserved) IS NOT NULL)
ORDER BY seconds_apart DESC, 1, 2
"""


def trip_id_of(table: Table) -> str | None:
    """SQL for an id that holds beyond the file. A bare `id` may be a vehicle's, and row numbers start again."""
    if not (id_ := table.text(*NAMES["trip_id"])):
        return None
    number = f"try_cast({id_} AS BIGINT)"
    is_row_number = f"SELECT min({number}) <= 1 AND max({number}) - min({number}) + 1 = count(*) FROM {table.scan}"
    return None if table.session.value(is_row_number) else id_


def pairs_by_id(session: Session, path: Path, is_held: str) -> dict[int, int]:
    """Row ids of feed_incoming, and those of the rows of feed_rows with `is_held` that are the same trips."""
    new = _ROWS.format(rows=f"feed_incoming WHERE feed_file = {literal(path)}")
    found = session.rows(_SAME_ID.format(new=new, held=_ROWS.format(rows=f"feed_rows WHERE {is_held}")))
    pairs = {new_id: held_id for new_id, held_id, _, starts_alike in found if starts_alike}
    shared = len({new_id for new_id, *_ in found})
    if len(pairs) < shared / 2:  # the ids agree by chance, as where each taxi numbers its own trips
        pairs = {}
    if len(pairs) < shared:
        log.warning(
            "%s has %d trips with the id of one that the feed holds, but another start. Their ids are not relied on.",
            path, shared - len(pairs),
        )  # fmt: skip
    return pairs
