"""Nothing counts twice: where two sources of a service overlap in time, decide which of them counts."""

import logging
from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.coverage.slots import covered, covering_runs, gives_coverage
from taxiduck.ingest.coverage.spans import DAY, intersect, inward, length, outward, subtract, union
from taxiduck.ingest.layouts.long_tables import WHOLE_CITY
from taxiduck.ingest.repeats.same_times import same_times_warning
from taxiduck.ingest.versions import (
    Note,
    how_to_join,
    replacement_note,
    short_names,
    trips_lacking,
    trips_within,
    within,
)
from taxiduck.tables.folders import are_parts
from taxiduck.workspace import Session, Source, Span

log = logging.getLogger(__name__)

# A later file that adds nothing to an earlier one, and has fewer of its trips than this, is a sample or an extract.
_REVISION_SIZE = 0.88
_TRIPS_OVER_COUNTS_SIZE = 0.25
_FEWEST_TO_COMPARE = 50
_EQUAL_COUNTS_OF_A_COPY = 0.8
_EQUAL_COUNTS_OF_A_REVISION = 0.5

# Two files' marks for a pair and tick agree when the least fingerprint among all their trips there is a shared
# trip's. If the smaller file lay wholly inside the larger, that would happen with chance smaller / larger.
_SHARE_OF_TRIPS = """
WITH small AS (FROM stored.{rollup} WHERE source_id = {small} AND ({within})),
large AS (FROM stored.{rollup} WHERE source_id = {large} AND ({within}))
SELECT
    coalesce(count_if(small.mark = large.mark), 0)
        / sum(least(small.trips, large.trips) / greatest(small.trips, large.trips)),
    coalesce(sum(small.trips) FILTER (small.trips = large.trips), 0) / sum(small.trips)
FROM small
LEFT JOIN large ON large.tick = small.tick AND large.origin = small.origin
    AND large.destination IS NOT DISTINCT FROM small.destination
"""
_ONLY_FILLS_UNKNOWN = """
SELECT bool_and(later.row_count <= coalesce(earlier.row_count, 0))
FROM (FROM stored.pickup_rollup WHERE source_id = {later} AND fault IS NULL AND ({within})) AS later
LEFT JOIN (FROM stored.pickup_rollup WHERE source_id = {earlier} AND staging.is_unknown_count(fault))
    AS earlier USING (tick, origin)
"""
_SHARE_OF_COUNTS = """
SELECT coalesce(count_if(earlier = later) / nullif(count(*), 0), 1)
FROM (
    SELECT sum(trips) FILTER (source_id = {earlier}) AS earlier, sum(trips) FILTER (source_id = {later}) AS later
    FROM stored.pickup_rollup WHERE fault IS NULL AND ({within}) GROUP BY tick, origin
)
WHERE earlier > 0 OR later > 0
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
    notes: list[Note] = []
    for earlier in _overlap_candidates(session, later, _overlapping(later, earlier_sources, step)):
        with session.narrowed([earlier, later]):
            winner = _winner(
                session, earlier, later, intersect(active_spans(earlier, step), active_spans(later, step)), notes
            )
            if winner is None:
                continue
            loser = earlier if winner is later else later
            won = intersect(_slots_won(session, winner, loser, step), active_spans(loser, step))
            if won and announce:
                notes.append(replacement_note(session, winner, loser, won, winner is later))
            ceded = intersect(subtract(active_spans(winner, step), won), active_spans(loser, step))
            if ceded and announce and trips_lacking(session, loser, winner, ceded):
                notes.append(replacement_note(session, loser, winner, ceded, loser is later))
        lost.setdefault(loser.id, []).extend(won)
        lost.setdefault(winner.id, []).extend(ceded)
    for earlier in (source for source in earlier_sources if source.service == later.service):
        for source, other in ((earlier, later), (later, earlier)):
            if rebooked := _rebooked(source, other, step):
                lost.setdefault(source.id, []).extend(subtract(rebooked, lost.get(other.id, [])))
    for source in [*earlier_sources, later]:
        source.superseded = union([*source.superseded, *lost.get(source.id, [])])
    for level, note in notes if announce else []:
        log.log(level, "%s", note)
    if announce and all(level < logging.WARNING for level, _ in notes):
        warn_of_same_times(session, later, earlier_sources)


def warn_of_same_times(session: Session, later: Source, others: list[Source]) -> None:
    """For when their overlaps are resolved, so that any source which still overlaps it adds up with it."""
    step = int(session.layout.step.total_seconds())
    parts = [other for other in _overlapping(later, others, step) if other.kind == later.kind == "trips"]
    if parts and (doubt := same_times_warning(session, later, parts)):
        log.warning("%s", doubt)


def resolve_all_overlaps(session: Session, sources: list[Source]) -> None:
    """Decide afresh, in the order given."""
    for source in sources:
        source.superseded = []
    sources = [source for source in sources if source.runs]
    for position, source in enumerate(sources):
        resolve_overlaps(session, source, sources[:position], announce=False)


def _overlapping(later: Source, earlier_sources: list[Source], step: int) -> list[Source]:
    return [
        earlier
        for earlier in earlier_sources
        if earlier.service == later.service
        and not (earlier.is_bundle and later.is_bundle)
        and {earlier.kind, later.kind} != {"counts", "flows"}
        and intersect(active_spans(earlier, step), active_spans(later, step))
    ]


def _overlap_candidates(session: Session, later: Source, overlapping: list[Source]) -> list[Source]:
    """The sources that may hold the same trips. One query clears a folder of parts, not one for each pair."""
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
        or earlier.only_unserved
        or later.only_unserved
    ]


def _rebooked(source: Source, other: Source, step: int) -> list[Span]:
    """The slots of a file's advance bookings for which the next export says what became of the requests."""
    if source.is_bundle or not source.without_rides or "unserved" not in other.fields or not gives_coverage(other):
        return []
    if length(intersect(covering_runs(source), covering_runs(other))) > step:
        return []  # they are versions, or parts such as two depots
    ahead = [span for span in source.without_rides if span.stop == source.runs[-1].stop]
    ahead = subtract(outward(ahead, step), outward(covering_runs(source), step))
    return intersect(ahead, subtract(outward(covering_runs(other), step), other.superseded))


def _winner(session: Session, earlier: Source, later: Source, overlap: list[Span], notes: list[Note]) -> Source | None:
    """None if the two are parts, which add up."""
    if earlier.only_unserved != later.only_unserved:
        notes.extend(_shared_unserved_note(session, earlier, later, overlap))
        return None
    shorter = min(length(earlier.runs), length(later.runs))
    if earlier.path == later.path and length(intersect(earlier.runs, later.runs)) > shorter / 2:
        return later
    if earlier.kind != "trips" and later.kind != "trips":
        return _winner_of_tables(session, earlier, later, overlap, notes)
    size = {source.id: trips_within(session, source, overlap) for source in (earlier, later)}
    if earlier.kind != later.kind:
        trips, table = (earlier, later) if earlier.kind == "trips" else (later, earlier)
        return trips if size[trips.id] >= _TRIPS_OVER_COUNTS_SIZE * size[table.id] else table
    small, large = sorted(size, key=lambda source_id: size[source_id])
    if not size[small]:
        return None
    rollup = "unserved_rollup" if later.only_unserved else "flow_rollup"
    query = _SHARE_OF_TRIPS.format(rollup=rollup, small=small, large=large, within=within(overlap))
    [(share, counted_alike)] = session.rows(query)
    if earlier.resolution != later.resolution and counted_alike > 0.8:
        share = 1  # as when a spreadsheet drops the seconds: no fingerprint survives, but the flows do
    if share < 0.5:
        names = " and ".join(short_names(later, earlier))
        if counted_alike > 0.8 and size[small] >= _FEWEST_TO_COMPARE:
            doubt = "though they have nearly the same flows in each slot. If one corrects the other, remove one."
            notes.append((logging.WARNING, f"{names} add up as parts, {doubt}"))
        elif share > 0.02:
            doubt = f"but about {share * size[small]:,.0f} trips are in both. {how_to_join(earlier, later)}"
            notes.append((logging.WARNING, f"{names} add up as parts, {doubt}".rstrip()))
        return None
    least_size = _REVISION_SIZE if share > 0.9 else 0.5
    return later if size[later.id] >= least_size * size[earlier.id] else earlier


def _shared_unserved_note(session: Session, earlier: Source, later: Source, overlap: list[Span]) -> list[Note]:
    """A file of only unserved requests and a file with rides never replace each other, whatever they share."""
    query = _SHARE_OF_TRIPS.format(rollup="unserved_rollup", small=later.id, large=earlier.id, within=within(overlap))
    if (session.value(query) or 0) < 0.5:
        return []
    names = " and ".join(short_names(later, earlier))
    return [(logging.WARNING, f"{names} share unserved requests, which count twice. `taxiduck remove` one of them.")]


def _winner_of_tables(
    session: Session, earlier: Source, later: Source, overlap: list[Span], notes: list[Note]
) -> Source | None:
    """Counts carry no trips to compare, so tables are versions if they are about the same areas."""
    if session.value(_ONLY_FILLS_UNKNOWN.format(earlier=earlier.id, later=later.id, within=within(overlap))):
        return None
    query = """
        SELECT DISTINCT origin FROM stored.pickup_rollup
        WHERE (fault IS NULL OR fault = 'bad_count') AND source_id = {} AND ({})
    """
    old, new = (set(session.rows(query.format(source.id, within(overlap)))) for source in (earlier, later))
    if not old & new:
        if old and new and {(WHOLE_CITY,)} in (old, new):
            ours, theirs = ("by area", "for the whole city")[:: 1 if old == {(WHOLE_CITY,)} else -1]
            raise TaxiduckError(
                f"it has counts {ours}, and {earlier.name} has them {theirs} in the same slots, so trips would count "
                "twice. Give it a --service of its own and choose one with the setting `services`, or remove the other."
            )
        return None
    equal = session.value(_SHARE_OF_COUNTS.format(earlier=earlier.id, later=later.id, within=within(overlap)))
    if equal < _EQUAL_COUNTS_OF_A_COPY and are_parts(Path(earlier.path), Path(later.path)):
        return None
    if len(old & new) < min(len(old), len(new)) / 2:
        raise TaxiduckError(
            f"it counts {len(old & new)} of its {len(new)} areas in the same slots as {earlier.name}, so it is neither "
            "a version of that table nor a part beside it. Give it a --service of its own, or remove the other."
        )
    if equal < _EQUAL_COUNTS_OF_A_REVISION and earlier.path != later.path:
        names = " and ".join(short_names(later, earlier))
        cure = "If they count different trips, `remove` one and ingest it with a --service of its own."
        notes.append((logging.WARNING, f"{names} are taken for versions, though most of their counts differ. {cure}"))
    return later if len(new) >= _REVISION_SIZE * len(old) else earlier


def _slots_won(session: Session, winner: Source, loser: Source, step: int) -> list[Span]:
    """The slots that the winner covers whole, and of those that it only touches, the ones where it has more."""
    # A file of a few hours says nothing about the rest of its day, so it must not erase another's trips there.
    runs = covering_runs(winner)
    whole = covered(session, winner) if length(runs) > DAY / 2 else inward(runs, step)
    edges = intersect(subtract(outward(winner.runs, step), whole), active_spans(loser, step))
    fuller = [edge for edge in edges if trips_within(session, winner, [edge]) >= trips_within(session, loser, [edge])]
    return subtract([*whole, *fuller], winner.superseded)
