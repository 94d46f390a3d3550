"""Roll one file of trips, counts or flows up, by the SQL that the views use, and find the periods it fills."""

import logging
import math
from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path

from taxiduck.areas import parse_scheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.coverage.advance_bookings import Requests
from taxiduck.ingest.coverage.long_rides import before_logging_began
from taxiduck.ingest.coverage.periods import Tick, clock_resolution, table_runs, trip_runs, trips_by_hour
from taxiduck.ingest.coverage.spans import DAY, union
from taxiduck.ingest.rollup.area_assignment import assign_areas
from taxiduck.ingest.rollup.clock_changes import add_clock_changes
from taxiduck.ingest.rollup.engines import external_rollups
from taxiduck.ingest.rollup.held_rows import held_rows
from taxiduck.workspace import Session, Source, Span, Transaction
from taxiduck.workspace.times import format_duration

log = logging.getLogger(__name__)

_ROLLUPS = {
    "trips": {
        "pickup_rollup": "staging.trips_by_pickup",
        "flow_rollup": "staging.trips_by_pair",
        "dropoff_rollup": "staging.trips_by_dropoff",
    },
    "counts": {"pickup_rollup": "staging.counts_by_pickup", "dropoff_rollup": "staging.counts_by_dropoff"},
    "flows": {"pickup_rollup": "staging.counts_by_pickup", "flow_rollup": "staging.counts_by_pair"},
}
"""For each kind of source, the stored tables that it fills, and the view that fills each."""
TRIP_VIEWS = list(_ROLLUPS["trips"].values())
_TICKS = """
SELECT source_id, epoch_us(min(first_at)) // 1000000, epoch_us(max(last_at)) // 1000000,
    sum(trips + coalesce(unserved, 0))
FROM stored.pickup_rollup WHERE fault IS NULL AND {condition} GROUP BY source_id, tick ORDER BY tick
"""
_IS_REPEATED = "(_source_id, _row) IN (SELECT (source_id, row) FROM stored.repeated_rows)"
_HAS_FOREIGN_IDS = """
SELECT count(*) FROM staging.checked_trips
WHERE fault = staging.fault('unknown_area') AND pickup_id NOT IN ('0', '264', '265')
"""
_FAULTS = {
    "broken_row": "have too many or too few fields",
    "filtered": "are left out by --where",
    "bad_time": "have no readable time",
    "reversal": "have a negative total",
    "repeated_ride": "repeat another",
    "repeated_row": "repeat another",
    "unknown_area": "are in no area of this workspace",
    "bad_count": "have a count that is not a whole number from 0 up",
}


def prepare_trips(transaction: Transaction, source: Source) -> None:
    """Add the fields that the rollups need: the areas, the changes of clocks, and which rides a vendor sent twice."""
    assign_areas(transaction, source)
    add_clock_changes(transaction.session(), source)
    if "request_source" in source.fields and transaction.put("repeated_rows", source.key, "FROM staging.meter_copies"):
        source.fields["repeated"] = f"({source.fields.get('repeated', 'false')} OR {_IS_REPEATED})"
        transaction.session().refresh(["raw_trips"])


def roll_up_trips(transaction: Transaction, source: Source) -> None:
    session = transaction.session()
    with session.narrowed([source]):
        prepare_trips(transaction, source)
        rows = store_rollups(transaction, source)
        if ticks := _checked_ticks(session, source):
            source.resolution = clock_resolution(ticks)
            _record_periods(source, ticks, trip_runs(ticks, source.resolution))
            source.has_dropoffs, source.only_unserved = bool(rows["dropoff_rollup"]), not rows["flow_rollup"]
            source.without_rides = before_logging_began(session, source.runs[0]) if source.has_dropoffs else []
            if rows["flow_rollup"] and rows.get("unserved_rollup"):
                rides, unserved = rides_and_unserved(session)
                requests = Requests(rides, unserved, trip_runs(rides, source.resolution), source.resolution)
                source.without_rides = union([*source.without_rides, *requests.beyond_rides(source.runs)])


def roll_up_counts(transaction: Transaction, source: Source) -> None:
    session = transaction.session()
    with session.narrowed([source]):
        rows = store_rollups(transaction, source)
        if ticks := _checked_ticks(session, source):
            _record_periods(source, ticks, table_runs(ticks, _table_step(session)))
            source.has_dropoffs = bool(rows.get("dropoff_rollup"))


def store_rollups(transaction: Transaction, source: Source) -> dict[str, int]:
    """The session must be narrowed to the source. Returns the number of rows that each table got."""
    session, views = transaction.session(), dict(_ROLLUPS[source.kind])
    if "unserved" in source.fields:
        views["unserved_rollup"] = "staging.unserved_by_pair"
    external = external_rollups(session, source, list(views.values()))
    rows = {}
    with held_rows(session) if source.kind == "trips" and not external else nullcontext(lambda: None) as rewind:
        for table, view in views.items():
            if view in external:
                session.register("external_rollup", external.pop(view))
                view = "external_rollup"
            rewind()
            query = f"SELECT {source.id} AS source_id, * FROM {view}"
            rows[table] = transaction.put(table, source.key, query, sparse=source.kind != "trips")
    session.connection.unregister("external_rollup")
    return rows


def ticks_by_source(session: Session, condition: str = "true") -> list[tuple[int, Tick]]:
    """The valid rows, served or not, that the session sees, in order of time, each with its source's id."""
    return [(source_id, Tick(*tick)) for source_id, *tick in session.rows(_TICKS.format(condition=condition))]


def rides_and_unserved(session: Session) -> tuple[list[Tick], list[Tick]]:
    rides, unserved = (ticks_by_source(session, f"unserved {test}") for test in ("IS NULL", "IS NOT NULL"))
    return [tick for _, tick in rides], [tick for _, tick in unserved]


def _record_periods(source: Source, ticks: list[Tick], runs: list[Span]) -> None:
    source.runs, source.by_hour = runs, trips_by_hour(ticks, runs)


def _checked_ticks(session: Session, source: Source) -> list[Tick]:
    """Also counts the rows read. Raises if none of them is valid, unless --where is the cause."""
    faults = dict(session.rows("SELECT fault, sum(row_count) FROM stored.pickup_rollup GROUP BY fault ORDER BY 2 DESC"))
    source.rows_read = sum(faults.values())
    if not faults:
        raise TaxiduckError("it has no rows.")
    if faults.keys() - {"broken_row"} == {"filtered"}:
        return []
    if None not in faults:
        causes = ", ".join(f"{rows:,} {_FAULTS[fault]}" for fault, rows in faults.items())
        own_ids = source.kind != "trips" or session.value(_HAS_FOREIGN_IDS)
        if "unknown_area" in faults and not own_ids:
            # Some of TLC's files do record no places at all. That is the data's state, not a misreading.
            log.warning("%s adds nothing: of its rows, %s.", Path(source.path).name, causes)
            return []
        own_ids = own_ids and "unknown_area" in faults and not parse_scheme(session.layout.areas).takes_any_id
        advice = " To take its own ids as areas, use a workspace made with `init --areas given`." if own_ids else ""
        raise TaxiduckError(f"none of its rows can be used: {causes}.{advice}")
    return [tick for _, tick in ticks_by_source(session)]


def _table_step(session: Session) -> int:
    """The length of the table's own slots, which must add up to the workspace's."""
    step = int(session.layout.step.total_seconds())
    query = "SELECT epoch(slot)::BIGINT FROM (SELECT DISTINCT slot FROM staging.checked_counts WHERE fault IS NULL)"
    slots = [slot for (slot,) in session.rows(query)]
    table_step = math.gcd(DAY, *slots)
    spacing = math.gcd(*(slot - slots[0] for slot in slots))
    if len(slots) < 4:  # too few to tell: two rows at 8:00 and 12:00 need not be four-hour counts
        table_step = spacing = math.gcd(table_step, step)
    if table_step % 60 or (spacing > table_step and step % spacing):
        every = format_duration(timedelta(seconds=max(spacing, table_step)))
        raise TaxiduckError(f"its slots, every {every}, do not line up with this workspace's slots.")
    if step % table_step:
        own, wanted = (format_duration(timedelta(seconds=seconds)) for seconds in (table_step, step))
        raise TaxiduckError(
            f"it has counts for every {own}, which cannot be split into steps of {wanted}. "
            f"Use --step {own} or a multiple of it; `taxiduck rebuild --step {own}` changes a workspace's."
        )
    return table_step
