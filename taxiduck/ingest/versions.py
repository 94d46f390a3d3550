"""What is left out where one source counts instead of another, and how users are told."""

import logging
import shlex
from pathlib import Path

from taxiduck.ingest.coverage.spans import DAY, length, outward, subtract
from taxiduck.workspace import Session, Source, Span, literal
from taxiduck.workspace.times import from_seconds

Note = tuple[int, str]
"""A level of logging and a message."""

# The loser's mark is the lesser if the least fingerprint of both files there is of a trip that only it has. The chance
# of that is the share of such trips, so each time it happens it stands for about as many as the two have together.
_ONLY_IN_LOSER = """
SELECT
    sum(greatest(loser.trips - coalesce(winner.trips, 0), 0)),
    sum(greatest(loser.trips, coalesce(winner.trips, 0) + 1)) FILTER (coalesce(loser.mark < winner.mark, true))
FROM (FROM stored.{rollup} WHERE source_id = {loser} AND ({within})) AS loser
LEFT JOIN (FROM stored.{rollup} WHERE source_id = {winner} AND ({within})) AS winner
    ON winner.tick = loser.tick AND winner.origin = loser.origin
    AND winner.destination IS NOT DISTINCT FROM loser.destination
"""


def short_names(first: Source, second: Source) -> tuple[str, str]:
    """Their last parts, unless those would not tell them apart."""
    one, other = Path(first.path).name, Path(second.path).name
    return (first.path, second.path) if one == other and first.path != second.path else (one, other)


def replacement_note(session: Session, winner: Source, loser: Source, won: list[Span], is_new: bool) -> Note:
    """`is_new` is whether the winner is the later of the two."""
    kept, dropped = (trips_within(session, source, won) for source in (winner, loser))
    name, other = short_names(winner, loser)
    if winner.path == loser.path:
        other = "its earlier version"
    note = (
        f"{name} counts instead of {other} from {from_seconds(won[0].start)} to "
        f"{from_seconds(won[-1].stop)}, with {kept:,} trips against {dropped:,}."
    )
    warnings = []
    are_trips = winner.kind == loser.kind == "trips"
    lacking = min(trips_lacking(session, winner, loser, won), dropped)
    # A file that is overwritten, or a feed that a file replaces, is meant to lose a few.
    if lacking > dropped / 100 * (winner.path == loser.path or loser.is_bundle):
        warnings.append(
            f"About {lacking:,} trips of {other} are not in {name}, or have other times or places there. "
            "Those rows are left out."
        )
    if are_trips and dropped and not is_new:
        warnings.append(f"Any corrections in {other}, as of fares, are not applied.")
    if warnings:
        warnings.append(how_to_join(*((loser, winner) if is_new else (winner, loser))))
    if "unserved" in loser.fields and "unserved" not in winner.fields:
        warnings.append(f"Only {other} has a status, so its unserved requests there no longer count.")
    elif is_new and kept < 0.99 * dropped:
        warnings.append("If it is no revision, undo that with `taxiduck remove`.")
    elif dropped < kept / 2 and length(subtract(loser.runs, outward(won, DAY))) > DAY:
        warnings.append(f"{other} looks like a sample, so demand will be too low where only it counts.")
    return logging.WARNING if warnings else logging.INFO, " ".join(filter(None, [note, *warnings]))


def how_to_join(earlier: Source, later: Source) -> str:
    """Two sources are compared only by their rollups, but the files of one zip or feed are compared row by row."""
    if earlier.is_bundle:
        return "To add a file to the feed, remove it and ingest it with --feed, in files of up to a day's trips."
    if earlier.path == later.path or not all(Path(source.path).is_file() for source in (earlier, later)):
        return ""
    if earlier.resolution != later.resolution:  # no row of one would equal a row of the other
        return ""
    return (
        f"To count the trips of both once, run `zip -j both.zip {shlex.join([earlier.path, later.path])}` and ingest "
        "both.zip. A corrected row then counts twice unless it has a trip id, in which case the file that is last by "
        "name wins."
    )


def trips_within(session: Session, source: Source, spans: list[Span]) -> int:
    counted = "unserved" if source.only_unserved else "trips"
    query = f"SELECT sum({counted}) FROM stored.pickup_rollup WHERE fault IS NULL AND source_id = {source.id}"
    return int(session.value(f"{query} AND ({within(spans)})") or 0)


def within(spans: list[Span]) -> str:
    return " OR ".join(
        f"(tick >= {literal(from_seconds(span.start))} AND tick < {literal(from_seconds(span.stop))})" for span in spans
    )


def trips_lacking(session: Session, winner: Source, loser: Source, won: list[Span]) -> int:
    """About how many of the loser's trips the winner lacks. Zero if it has them all, or if either is a table."""
    if not winner.kind == loser.kind == "trips":
        return 0
    rollup = "unserved_rollup" if loser.only_unserved else "flow_rollup"
    query = _ONLY_IN_LOSER.format(rollup=rollup, winner=winner.id, loser=loser.id, within=within(won))
    [(by_counts, by_marks)] = session.rows(query)
    has_like_marks = winner.resolution == loser.resolution
    return int(max(by_counts or 0, (by_marks or 0) * has_like_marks))
