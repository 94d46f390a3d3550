"""Which rows of a file of trips are copies, by their ids or by the stretches that they fill."""

import logging

from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.ingest.repeats.own_rows import own_columns, usable
from taxiduck.tables.table import Table, plain_name
from taxiduck.workspace import Session, Source, identifier

log = logging.getLogger(__name__)

_TRIP_IDS = (*NAMES["trip_id"], "id")
_MOST_ROWS_TO_COMPARE = 200_000
_FEWEST_ROWS = 3

# Where an export is repeated, nearly every area's trips are a multiple of the number of copies.
_HAS_MULTIPLES = """
SELECT 1 FROM stored.pickup_rollup WHERE fault IS NULL
GROUP BY GROUPING SETS ((tick), (tick::DATE))
HAVING count(*) >= 24 AND greatest(
    count_if(row_count % 2 = 0), count_if(row_count % 3 = 0), count_if(row_count % 5 = 0), count_if(row_count % 7 = 0)
) >= 0.9 * count(*)
UNION ALL
SELECT 1 FROM stored.pickup_rollup HAVING count(*) < 2000
"""
_ENDS = ("pickup_at", "dropoff_at", "pickup_id", "pickup_lat")
_ALIKE_TRIPS = """
SELECT count(*) - count(DISTINCT hash({ends})) FROM {rows} WHERE pickup_at IS NOT NULL AND ({total} < 0) IS NOT true
"""
_ROUNDED_COPIES = """
SELECT sum(least(rounded, trips - rounded)) AS copies
FROM (
    SELECT
        min(pickup_at)::DATE AS day, count(*) AS trips,
        count_if(second(pickup_at) + second(dropoff_at) = 0) AS rounded
    FROM {rows} WHERE dropoff_at > pickup_at
    GROUP BY date_trunc('minute', pickup_at), date_trunc('minute', dropoff_at), pickup_id, fare
)
GROUP BY day HAVING copies > 0 AND copies >= sum(rounded) / 4
"""
_TRIP_ROWS = """
CREATE OR REPLACE TEMP TABLE own_rows AS
SELECT
    row_number() OVER () AS position, {usable} AND staging.is_time({pickup}) AS usable,
    epoch_us({pickup}) AS pickup, epoch_us({dropoff}) AS dropoff, {id} AS id,
    {taxi} AS taxi, {finish} AS finish, {unserved} IS NULL AS is_ride,
    hash({start}) AS start, hash({ends}) AS ends, hash({read}) AS as_read, hash({columns}) AS whole
FROM {scan}
"""
# An id names a trip if it comes with one start. A vehicle's id does not, nor a placeholder.
_IDS = """
SELECT count(*), sum(starts), sum(rows), sum(rows - starts)
FROM (
    SELECT count(DISTINCT start) AS starts, count(*) AS rows FROM own_rows WHERE usable AND id IS NOT NULL GROUP BY id
)
"""
# Each row that shares its id and start, and whether another row says all that it does. Two taxis can be sent for one
# booking, so rides are the same only in the same taxi, or with the same drop-off where a taxi is not named.
_SAME_ID = """
CREATE OR REPLACE TEMP TABLE same_id AS
WITH shared AS (
    SELECT position, id, start, taxi, finish, is_ride, [is_ride, taxi IS NOT NULL, finish IS NOT NULL, position] AS rank
    FROM own_rows WHERE usable AND id IS NOT NULL
    QUALIFY count(*) OVER (PARTITION BY id, start) > 1 AND count(DISTINCT pickup) OVER (PARTITION BY id) = 1
),
last_copies AS (FROM shared QUALIFY position = max(position) OVER (PARTITION BY id, start, taxi, finish, is_ride))
SELECT *, EXISTS (
    FROM last_copies AS other
    WHERE other.id = own.id AND other.start = own.start AND other.rank > own.rank
        AND (NOT own.is_ride OR coalesce(own.taxi = other.taxi, own.finish IS NULL OR own.finish = other.finish))
) AS is_copy
FROM shared AS own
"""
_UNCERTAIN_BY_ID = """
SELECT sum(greatest(rides - 1, 0)), count_if(rides > 0 AND NOT ends_with_ride)
FROM (
    SELECT count_if(is_ride AND NOT is_copy) AS rides, arg_max(is_ride, position) AS ends_with_ride
    FROM same_id GROUP BY id, start
)
"""
_CHOSEN_BY_ID = """
SELECT count(*) FROM (
    SELECT 1 FROM same_id JOIN own_rows USING (position)
    GROUP BY same_id.id, same_id.start HAVING bool_or(is_copy) AND count(DISTINCT as_read) > 1
)
"""
_DISTINCT_TRIPS = """
SELECT {key} AS key, count(*) AS copies, min(pickup) AS pickup, min(coalesce(dropoff, pickup)) AS dropoff,
    min(position) AS first, max(position) AS last
FROM own_rows WHERE usable GROUP BY key
"""
_SURPLUS_TRIPS = """
SELECT position FROM own_rows JOIN surplus_trips ON key = {key} WHERE usable
QUALIFY row_number() OVER (PARTITION BY key ORDER BY position) <= surplus
"""


def may_have_repeats(session: Session, source: Source) -> bool:
    """Whether its rows are worth comparing, where they have no id. The session must be narrowed to the source."""
    return source.rows_read <= _MOST_ROWS_TO_COMPARE or bool(session.rows(_HAS_MULTIPLES))


def repeated_trips(table: Table, read: dict[str, str], stored_rows: str | None) -> str | None:
    """A query for the positions of the rows that are copies.

    `stored_rows` has the fields as `read` gives them, and is quicker to scan. Without it, only ids are compared.
    """
    session, id_ = table.session, table.text(*_TRIP_IDS)
    if id_ and not session.value(f"SELECT count({id_}) > count(DISTINCT {id_}) FROM {table.scan}"):
        id_ = None
    if stored_rows and not id_ and {"dropoff_at", "pickup_id", "fare"} <= read.keys():
        _warn_of_rounded_copies(table, stored_rows)
    alike = _ALIKE_TRIPS.format(
        ends=", ".join(name for name in _ENDS if name in read),
        rows=stored_rows,
        total="total" if "total" in read else "0",
    )
    if not id_ and not (stored_rows and session.value(alike) >= _FEWEST_ROWS):
        return None
    _store_own_rows(table, read, id_)
    if by_id := _surplus_by_id(session, table) if id_ else None:
        session.execute("UPDATE own_rows SET usable = false WHERE id IS NOT NULL")  # street hails have no booking
    in_runs = _surplus_in_runs(session, table.path.name, has_points="pickup_lat" in read)
    return " UNION ".join(f"({query})" for query in (by_id, in_runs) if query) or None


def _warn_of_rounded_copies(table: Table, rows: str) -> None:
    if (copies := sum(of_a_day for (of_a_day,) in table.session.rows(_ROUNDED_COPIES.format(rows=rows)))) >= 10:
        log.warning(
            "%s: %s of its rows look like others that have lost their seconds. That cannot be known, so they all "
            "count. If two exports were joined, ingest them apart.",
            table.path.name, f"{copies:,}",
        )  # fmt: skip


def _store_own_rows(table: Table, read: dict[str, str], id_: str | None) -> None:
    def some(*names: str) -> list[str]:
        return [read[name] for name in names if name in read]

    # Neither a reversal nor an app's copy of a ride repeats the row that it goes with.
    kind = [*(f"{sql} < 0" for sql in some("total")), *(f"{sql} IS NULL" for sql in some("request_source"))]
    start = [*some("pickup_at", "pickup_id", "pickup_lat", "pickup_lon"), *kind]
    end = some("dropoff_at", "dropoff_id", "dropoff_lat", "dropoff_lon")
    has_end = " OR ".join(f"({sql}) IS NOT NULL" for sql in end)
    unserved = f"({read.get('unserved', 'NULL')})"
    table.session.execute(
        _TRIP_ROWS.format(
            usable=usable(read),
            pickup=f"({read['pickup_at']})::TIMESTAMP",
            dropoff=f"({read.get('dropoff_at', 'NULL')})::TIMESTAMP",
            id=id_ or "NULL::VARCHAR",
            taxi=f"({read.get('taxi', 'NULL')})::VARCHAR",
            finish=f"CASE WHEN {has_end} THEN hash({', '.join(end)}) END" if end else "NULL::UBIGINT",
            unserved=unserved,
            start=", ".join(start),
            ends=", ".join([*start, *end, *some("taxi"), f"{unserved} IS NULL"]),
            read=", ".join(read.values()),
            columns=", ".join([*map(identifier, own_columns(table)), *read.values()]),
            scan=table.scan,
        )
    )


def _surplus_by_id(session: Session, table: Table) -> str | None:
    [(ids, starts, rows, repeats)] = session.rows(_IDS)
    column = str(table.find(*_TRIP_IDS))
    if ids and plain_name(column) != "id" and max(2, ids / 100) < starts - ids < 7 * ids:
        log.warning(
            "%s: %s rows have the %s of another row, but start at another time or place. They count as other trips. "
            "If they are events of one ride, keep only its pickup with --where.",
            table.path.name, f"{starts - ids:,}", column,
        )  # fmt: skip
    if not repeats or ids < max(0.8 * starts, rows / 10, 2):
        return None
    session.execute(_SAME_ID)
    [(further_rides, called_off)] = session.rows(_UNCERTAIN_BY_ID)
    if further_rides:
        log.warning(
            "%s: %s rides have the %s and the start of another, but another taxi or drop-off. They all count. "
            "If some correct others, leave the earlier rows out with --where.",
            table.path.name, f"{further_rides:,}", column,
        )  # fmt: skip
    if not table.has_order and (chosen := session.value(_CHOSEN_BY_ID)):
        log.warning(
            "%s: %s trips have several rows with the same %s that differ. A table has no order, so the row that counts "
            "may not be the latest. Ingest a view that has only the latest row of each trip.",
            table.path.name, f"{chosen:,}", column,
        )  # fmt: skip
    if called_off and table.has_order:
        log.warning(
            "%s: %s rides have a later row with the same %s that says it was not served. The rides count. "
            "If they did not take place, leave them out with --where.",
            table.path.name, f"{called_off:,}", column,
        )  # fmt: skip
    return "SELECT position FROM same_id WHERE is_copy"


def _surplus_in_runs(session: Session, name: str, has_points: bool) -> str | None:
    """Real trips can be exactly alike, so copies must fill a whole stretch of the time or of the file."""
    import polars as pl

    from taxiduck.ingest.repeats.runs import surplus_copies

    [(has_seconds, has_dropoffs, rows, exact)] = session.rows("""
        SELECT avg((pickup % 60000000 > 0)::INTEGER) > 0.5, 2 * count(dropoff) > count(*), count(*),
            count(*) - count(DISTINCT as_read)
        FROM own_rows WHERE usable
    """)
    if not rows:
        return None
    is_precise, query = bool(has_seconds and has_dropoffs), None
    # With both ends to the second, a copy is known even if its fare was corrected.
    for key in ["ends"] if is_precise else ["whole", "as_read"]:
        trips = session.sql(_DISTINCT_TRIPS.format(key=key)).fetchnumpy()
        surplus, are_apart = surplus_copies(trips, is_precise)
        if not surplus.any():
            continue
        if key == "as_read" or not (are_apart or has_seconds or has_points):
            log.warning(
                "%s: %s of its rows look like copies of others. That cannot be known, so they all count. "
                "If two exports were joined, ingest them apart.",
                name, f"{surplus.sum():,}",
            )  # fmt: skip
            return None
        session.register("surplus_trips", pl.DataFrame({"key": trips["key"], "surplus": surplus}).filter(surplus > 0))
        query, exact = _SURPLUS_TRIPS.format(key=key), exact - surplus.sum()
        break
    if is_precise and exact >= max(10, rows / 50):
        log.warning(
            "%s: %s of its rows are read exactly like others, to the second. They are scattered, as real trips can be, "
            "so they all count. If they are copies, name the trips' ids with --map COLUMN=trip_id, or take them out.",
            name, f"{exact:,}",
        )  # fmt: skip
    return query
