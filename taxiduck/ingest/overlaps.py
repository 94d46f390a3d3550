"""Nothing counts twice: where two sources of a service overlap in time, decide which of them counts."""

import logging
from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.coverage import covered
from taxiduck.ingest.spans import DAY, intersect, inward, length, outward, subtract, union
from taxiduck.workspace import Session, Source, Span, literal
from taxiduck.workspace.times import from_seconds

log = logging.getLogger(__name__)

_VERSION_SIZE = 0.75  # a later file with fewer of the earlier one's trips than this is a sample of it
_TRIPS_OVER_COUNTS_SIZE = 0.25

# Two files' marks for a pair and tick agree when the least fingerprint among all their trips there is a shared
# trip's. If the smaller file lay wholly inside the larger, that would happen with chance smaller / larger.
_SHARE_OF_TRIPS = """
WITH small AS (FROM stored.flow_rollup WHERE source_id = {small} AND ({within})),
large AS (FROM stored.flow_rollup WHERE source_id = {large} AND ({within}))
SELECT count_if(small.mark = large.mark)
    / sum(least(small.trips, large.trips) / greatest(small.trips, large.trips))
FROM small
LEFT JOIN large ON large.tick = small.tick AND large.origin = small.origin
    AND large.destination IS NOT DISTINCT FROM small.destination
"""


def active(source: Source, step: int) -> list[Span]:
    """The slots in which the source's rows count."""
    return subtract(outward(source.runs, step), source.superseded)


def settle(session: Session, later: Source, earlier_sources: list[Source], announce: bool = True) -> None:
    """Mark as superseded whatever `later` replaces, and whatever of `later` is there already."""
    step = int(session.layout.step.total_seconds())
    lost: dict[int, list[Span]] = {}
    for earlier in earlier_sources:
        if earlier.service != later.service or {earlier.kind, later.kind} == {"counts", "flows"}:
            continue
        if not intersect(active(earlier, step), outward(later.runs, DAY)):
            continue
        with session.narrowed([earlier, later]):
            winner = _winner(session, earlier, later, intersect(active(earlier, step), active(later, step)))
            if winner is None:
                continue
            loser = earlier if winner is later else later
            won = intersect(_claim(session, winner, loser, step), active(loser, step))
        conceded = intersect(subtract(active(winner, step), won), active(loser, step))
        lost.setdefault(loser.id, []).extend(won)
        lost.setdefault(winner.id, []).extend(conceded)
        if won and announce:
            log.info(
                "%s counts instead of %s from %s to %s.",
                Path(winner.path).name,
                "its earlier version" if winner.path == loser.path else Path(loser.path).name,
                from_seconds(won[0].start),
                from_seconds(won[-1].stop),
            )
    for source in [*earlier_sources, later]:
        source.superseded = union([*source.superseded, *lost.get(source.id, [])])


def _winner(session: Session, earlier: Source, later: Source, overlap: list[Span]) -> Source | None:
    """None if the two are parts, which add up."""
    if not overlap:
        return None
    shorter = min(length(earlier.runs), length(later.runs))
    if earlier.path == later.path and length(intersect(earlier.runs, later.runs)) > shorter / 2:
        return later
    if earlier.kind != "trips" and later.kind != "trips":
        return _winner_of_tables(session, earlier, later, overlap)
    size = {source.id: _trips(session, source, overlap) for source in (earlier, later)}
    if earlier.kind != later.kind:
        trips, table = (earlier, later) if earlier.kind == "trips" else (later, earlier)
        return trips if size[trips.id] >= _TRIPS_OVER_COUNTS_SIZE * size[table.id] else table
    small, large = sorted(size, key=lambda source_id: size[source_id])
    share = session.value(_SHARE_OF_TRIPS.format(small=small, large=large, within=_within(overlap)))
    if share is None or share < 0.5:
        return None
    return later if size[later.id] >= _VERSION_SIZE * size[earlier.id] else earlier


def _winner_of_tables(session: Session, earlier: Source, later: Source, overlap: list[Span]) -> Source | None:
    """Counts carry no trips to compare, so tables are versions if they are about the same areas."""
    query = "SELECT DISTINCT origin FROM stored.pickup_rollup WHERE fault IS NULL AND source_id = {} AND ({})"
    old, new = (set(session.rows(query.format(source.id, _within(overlap)))) for source in (earlier, later))
    if not old & new:
        return None
    if len(old & new) < min(len(old), len(new)) / 2:
        raise TaxiduckError(
            f"it counts {len(old & new)} of its {len(new)} areas in the same slots as {earlier.name}, so it is neither "
            "a version of that table nor a part beside it. Give it a --service of its own, or remove the other."
        )
    return later if len(new) >= _VERSION_SIZE * len(old) else earlier


def _claim(session: Session, winner: Source, loser: Source, step: int) -> list[Span]:
    """The slots that the winner covers whole, and of those that it only touches, the ones where it has more."""
    # A file of a few hours says nothing about the rest of its day, so it must not erase another's trips there.
    whole = covered([winner], step) if length(winner.runs) > DAY / 2 else inward(winner.runs, step)
    edges = intersect(subtract(outward(winner.runs, step), whole), active(loser, step))
    fuller = [edge for edge in edges if _trips(session, winner, [edge]) >= _trips(session, loser, [edge])]
    return subtract([*whole, *fuller], winner.superseded)


def _trips(session: Session, source: Source, spans: list[Span]) -> int:
    query = f"SELECT sum(trips) FROM stored.pickup_rollup WHERE fault IS NULL AND source_id = {source.id}"
    return int(session.value(f"{query} AND ({_within(spans)})") or 0)


def _within(spans: list[Span]) -> str:
    return " OR ".join(
        f"(tick >= {literal(from_seconds(span.start))} AND tick < {literal(from_seconds(span.stop))})" for span in spans
    )
