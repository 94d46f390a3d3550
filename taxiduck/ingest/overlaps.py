"""Nothing counts twice: where two sources of a service overlap in time, decide which of them counts."""

import logging
from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.coverage import covered
from taxiduck.ingest.coverage.spans import DAY, intersect, inward, length, outward, subtract, union
from taxiduck.workspace import Session, Source, Span, literal
from taxiduck.workspace.times import from_seconds

log = logging.getLogger(__name__)

# A later file that adds nothing to an earlier one, and has fewer of its trips than this, is a sample or an extract.
_REVISION_SIZE = 0.88
_TRIPS_OVER_COUNTS_SIZE = 0.25

# Two files' marks for a pair and tick agree when the least fingerprint among all their trips there is a shared
# trip's. If the smaller file lay wholly inside the larger, that would happen with chance smaller / larger.
_SHARE_OF_TRIPS = """
WITH small AS (FROM stored.flow_rollup WHERE source_id = {small} AND ({within})),
large AS (FROM stored.flow_rollup WHERE source_id = {large} AND ({within}))
SELECT
    coalesce(count_if(small.mark = large.mark), 0)
        / sum(least(small.trips, large.trips) / greatest(small.trips, large.trips)),
    coalesce(sum(small.trips) FILTER (small.trips = large.trips), 0) / sum(small.trips)
FROM small
LEFT JOIN large ON large.tick = small.tick AND large.origin = small.origin
    AND large.destination IS NOT DISTINCT FROM small.destination
"""
_WITH_A_SHARED_MARK = """
SELECT DISTINCT other.source_id
FROM stored.flow_rollup AS other
SEMI JOIN (FROM stored.flow_rollup WHERE source_id = {source}) AS own USING (tick, origin, mark)
"""


def active_spans(source: Source, step: int) -> list[Span]:
    """The slots in which the source's rows count."""
    return subtract(outward(source.runs, step), source.superseded)


def resolve_overlaps(session: Session, later: Source, earlier_sources: list[Source], announce: bool = True) -> None:
    """Mark as superseded whatever `later` replaces, and whatever of `later` is there already."""
    step = int(session.layout.step.total_seconds())
    lost: dict[int, list[Span]] = {}
    notes: list[tuple[int, str]] = []
    for earlier in _overlap_candidates(session, later, earlier_sources, step):
        with session.narrowed([earlier, later]):
            winner = _winner(
                session, earlier, later, intersect(active_spans(earlier, step), active_spans(later, step)), notes
            )
            if winner is None:
                continue
            loser = earlier if winner is later else later
            won = intersect(_slots_won(session, winner, loser, step), active_spans(loser, step))
            if won:
                notes.append(_replacement_note(session, winner, loser, won, winner is later))
        lost.setdefault(loser.id, []).extend(won)
        lost.setdefault(winner.id, []).extend(
            intersect(subtract(active_spans(winner, step), won), active_spans(loser, step))
        )
    for source in [*earlier_sources, later]:
        source.superseded = union([*source.superseded, *lost.get(source.id, [])])
    for level, note in notes if announce else []:
        log.log(level, "%s", note)


def resolve_all_overlaps(session: Session, sources: list[Source]) -> None:
    """Decide afresh, in the order given."""
    for source in sources:
        source.superseded = []
    sources = [source for source in sources if source.runs]
    for position, source in enumerate(sources):
        resolve_overlaps(session, source, sources[:position], announce=False)


def _overlap_candidates(session: Session, later: Source, earlier_sources: list[Source], step: int) -> list[Source]:
    """The sources that may hold the same trips. One query clears a folder of parts, not one for each pair."""
    overlapping = [
        earlier
        for earlier in earlier_sources
        if earlier.service == later.service
        and not (earlier.is_bundle and later.is_bundle)
        and {earlier.kind, later.kind} != {"counts", "flows"}
        and intersect(active_spans(earlier, step), active_spans(later, step))
    ]
    if len(overlapping) < 3 or later.kind != "trips":
        return overlapping
    with session.narrowed([later, *overlapping]):
        sharing = {source_id for (source_id,) in session.rows(_WITH_A_SHARED_MARK.format(source=later.id))}
    return [
        earlier
        for earlier in overlapping
        if earlier.id in sharing
        or earlier.resolution != later.resolution
        or earlier.path == later.path
        or earlier.kind != "trips"
    ]


def _replacement_note(
    session: Session, winner: Source, loser: Source, won: list[Span], is_new: bool
) -> tuple[int, str]:
    kept, dropped = (_trips(session, source, won) for source in (winner, loser))
    other = "its earlier version" if winner.path == loser.path else Path(loser.path).name
    note = (
        f"{Path(winner.path).name} counts instead of {other} from {from_seconds(won[0].start)} to "
        f"{from_seconds(won[-1].stop)}, with {kept:,} trips against {dropped:,}."
    )
    if is_new and kept < 0.99 * dropped:
        return logging.WARNING, f"{note} If it is no revision, undo that with `taxiduck remove`."
    if dropped < kept / 2 and length(subtract(loser.runs, outward(won, DAY))) > DAY:
        return (
            logging.WARNING,
            f"{note} So {other} looks like a sample, and demand will be too low where only it counts.",
        )
    return logging.INFO, note


def _winner(
    session: Session, earlier: Source, later: Source, overlap: list[Span], notes: list[tuple[int, str]]
) -> Source | None:
    """None if the two are parts, which add up."""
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
    if not size[small]:
        return None
    [(share, counted_alike)] = session.rows(_SHARE_OF_TRIPS.format(small=small, large=large, within=_within(overlap)))
    if earlier.resolution != later.resolution and counted_alike > 0.8:
        share = 1  # as when a spreadsheet drops the seconds: no fingerprint survives, but the flows do
    if share < 0.5:
        if share > 0.02:
            names = f"{Path(later.path).name} and {Path(earlier.path).name}"
            notes.append(
                (logging.WARNING, f"{names} add up as parts, but about {share * size[small]:,.0f} trips are in both.")
            )
        return None
    least_size = _REVISION_SIZE if share > 0.9 else 0.5
    return later if size[later.id] >= least_size * size[earlier.id] else earlier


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
    return later if len(new) >= _REVISION_SIZE * len(old) else earlier


def _slots_won(session: Session, winner: Source, loser: Source, step: int) -> list[Span]:
    """The slots that the winner covers whole, and of those that it only touches, the ones where it has more."""
    # A file of a few hours says nothing about the rest of its day, so it must not erase another's trips there.
    whole = covered([winner], step) if length(winner.runs) > DAY / 2 else inward(winner.runs, step)
    edges = intersect(subtract(outward(winner.runs, step), whole), active_spans(loser, step))
    fuller = [edge for edge in edges if _trips(session, winner, [edge]) >= _trips(session, loser, [edge])]
    return subtract([*whole, *fuller], winner.superseded)


def _trips(session: Session, source: Source, spans: list[Span]) -> int:
    query = f"SELECT sum(trips) FROM stored.pickup_rollup WHERE fault IS NULL AND source_id = {source.id}"
    return int(session.value(f"{query} AND ({_within(spans)})") or 0)


def _within(spans: list[Span]) -> str:
    return " OR ".join(
        f"(tick >= {literal(from_seconds(span.start))} AND tick < {literal(from_seconds(span.stop))})" for span in spans
    )
