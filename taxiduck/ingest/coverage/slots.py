"""The slots that sources cover together. They are judged a month at a time, each with the weeks around it."""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain

from taxiduck.ingest.coverage.idle_feeds import idle_times, least_daily_trips
from taxiduck.ingest.coverage.silences import GAP_TRIPS, LONGEST_SILENCE, find_gaps
from taxiduck.ingest.coverage.spans import (
    DAY,
    calendar_months,
    ceiling,
    floor,
    intersect,
    inward,
    joined,
    outward,
    overlap,
    subtract,
    union,
)
from taxiduck.ingest.coverage.volume import WEEK, Burst, Volume, bursts_of_tick, disjoint
from taxiduck.workspace import Layout, Manifest, Session, Source, Span, literal
from taxiduck.workspace.times import from_seconds, to_seconds, wall_clock

_CONTEXT = LONGEST_SILENCE + DAY

_TICKS = """
SELECT
    epoch(tick)::BIGINT, source_id, epoch_us(min(first_at)) // 1000000, epoch_us(max(last_at)) // 1000000,
    sum(if(list_contains({tables}::INTEGER[], source_id), trips, row_count))::BIGINT AS volume, bit_or(minute_bits),
    unserved IS NOT NULL AS is_unserved
FROM stored.pickup_rollup
WHERE fault IS NULL AND tick >= {start} AND tick < {stop} AND list_contains({sources}::INTEGER[], source_id)
GROUP BY tick, source_id, is_unserved
HAVING volume > 0
ORDER BY tick
"""
_CLOCK_CHANGES = "SELECT epoch(start)::BIGINT, epoch(stop)::BIGINT, repeated FROM stored.clock_changes ORDER BY 1"

Counted = list[tuple[Source, list[Span]]]
"""Sources, each with the times in which its rows count."""


def data_end(session: Session) -> datetime | None:
    """The end of `demand`. None if it is empty."""
    end: datetime | None = session.value("SELECT max(stop) FROM stored.coverage WHERE service IS NULL")
    return end


def coverage_by_service(manifest: Manifest) -> dict[str, list[Span]]:
    """As of the last `judge_coverage`, and before `settle` holds any slot back."""
    services = sorted({str(source.service) for source in manifest.sources if gives_coverage(source)})
    return {name: union(chain(*manifest.coverage.get(name, {}).values())) for name in services}


def gives_coverage(source: Source) -> bool:
    return bool(source.service and covering_runs(source)) and not source.only_unserved


def covering_runs(source: Source) -> list[Span]:
    """Its runs, less the times in which nothing shows that rides were being logged."""
    return subtract(source.runs, source.without_rides) if source.without_rides else source.runs


def covered(session: Session, source: Source) -> list[Span]:
    """The slots that one source covers by itself. The session must see it."""
    if not covering_runs(source):
        return []
    judge = _Judge(session, [(source, outward(source.runs, int(session.layout.tick.total_seconds())))])
    return union(span for spans in judge.covered(judge.months()) for span in spans)


def judge_coverage(session: Session, counted: Counted) -> None:
    """Bring the manifest's coverage up to date. A month's key names all that bears on it, so few are judged again."""
    manifest, coverage = session.manifest, {}
    for service in sorted({str(source.service) for source, _ in counted}):
        own = [(source, spans) for source, spans in counted if source.service == service]
        judge = _Judge(session, own, *declared(session.layout, service))
        known = manifest.coverage.get(service, {})
        keys = {judge.key(month): month for month in judge.months()}
        due = {key: month for key, month in keys.items() if key not in known}
        with session.narrowed([source for source, _ in judge.near(list(due.values()))]):
            known = known | dict(zip(due, judge.covered(list(due.values())), strict=True))
        coverage[service] = {key: known[key] for key in keys}
    manifest.coverage = coverage


def declared(layout: Layout, service: str) -> tuple[list[Span], list[Span]]:
    """The service's periods in the settings `gaps` and `closed`."""
    gaps, closed = (
        union(Span(period.start, period.stop) for period in periods if period.service in ("", service))
        for periods in (layout.gaps, layout.closed)
    )
    return gaps, closed


@dataclass
class _Judge:
    session: Session
    counted: Counted
    gaps: Sequence[Span] = ()
    closed: Sequence[Span] = ()

    def __post_init__(self) -> None:
        self._step = int(self.session.layout.step.total_seconds())
        runs = [(source, run) for source, _ in self.counted for run in covering_runs(source)]
        # A feed has no bundle for a day without trips.
        self._feed = joined((run for source, run in runs if source.is_bundle), LONGEST_SILENCE)
        self._files = union(run for source, run in runs if not source.is_bundle)
        self._runs = union([*self._feed, *self._files])
        self._starts = {run.start: source.kind for source, run in runs if not source.is_bundle}
        self._stops = {run.stop: source.kind for source, run in runs if not source.is_bundle}
        self._extent = Span(self._runs[0].start, self._runs[-1].stop)
        self._closed = intersect(self.closed, [self._extent])
        self._least_trips = least_daily_trips(source for source, _ in self.counted)
        self._unfinished = self._unfinished_end()

    def _unfinished_end(self) -> list[Span]:
        """The rest of a feed's last day, if that is not over by the clock, however few trips are expected in it."""
        now = floor(to_seconds(wall_clock(self.session.layout.timezone)), self._step)
        ends = [Span(min(run.stop, now), ceiling(run.stop, DAY)) for run in self._feed if ceiling(run.stop, DAY) > now]
        return subtract(ends, outward(self._files, self._step))

    def months(self) -> list[Span]:
        spans = joined([*self._runs, *self._closed], LONGEST_SILENCE)
        return sorted({month for span in spans for month in calendar_months(span)})

    def near(self, some_months: list[Span]) -> Counted:
        windows = union(map(_window, some_months))
        return [(source, spans) for source, spans in self.counted if any(overlap(run, windows) for run in source.runs)]

    def key(self, month: Span) -> str:
        window = [_window(month)]
        sources = [(source.id, intersect(spans, window)) for source, spans in self.near([month])]
        periods = [intersect(spans, window) for spans in (self._runs, self.gaps, self._closed)]
        inputs: tuple[object, ...] = (sources, periods)
        if intersect(self._feed, window):
            inputs += (self._least_trips, intersect([self._extent], window), intersect(self._unfinished, window))
        return f"{from_seconds(month.start):%Y-%m}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]}"

    def covered(self, some_months: list[Span]) -> Iterator[list[Span]]:
        if not some_months:
            return
        changes = self.session.rows(_CLOCK_CHANGES)
        skipped = [Span(start, stop) for start, stop, is_repeated in changes if not is_repeated]
        repeated = [Span(start, stop) for start, stop, is_repeated in changes if is_repeated]
        near = self.near(some_months)
        windows = union(map(_window, some_months))
        bursts = disjoint(self._bursts(near, Span(windows[0].start, windows[-1].stop)))
        for month in some_months:
            window = _window(month)
            own = bursts[bisect_left(bursts, (window.start,)) : bisect_left(bursts, (window.stop,))]
            no_trips = intersect([*skipped, *self._closed, *self.gaps], [window])
            yield self._covered_in(month, own, no_trips, intersect(repeated, [window]))

    def _covered_in(self, month: Span, bursts: list[Burst], no_trips: list[Span], repeated: list[Span]) -> list[Span]:
        window = [_window(month)]
        runs = intersect(self._runs, window)
        if intersect(self._feed, window):
            idle = idle_times(intersect([self._extent], window), bursts, self._files, self._least_trips)
            runs = subtract(runs, idle)
            bursts = [burst for burst in bursts if not overlap(Span(burst.start, burst.stop), idle)]
        volume = Volume(bursts, joined(runs, WEEK), no_trips)
        edges = [run.stop for run in runs[:-1]], [run.start for run in runs[1:]]
        between = [hole for hole in map(Span, *edges) if self._may_be_quiet(hole, volume)]
        spans = []
        for rows in union([*runs, *between]):
            period = self._period(rows, volume)
            if not overlap(period, [month]):
                continue
            gaps = find_gaps(volume, period, month, self._step, subtract([period], [rows]))
            # The wall clock does not say which of the two hours the data stopped or started in.
            ends = [*rows, *(edge for gap in gaps for edge in gap)]
            unsure = [hour for hour in repeated if any(hour.start < end < hour.stop for end in ends)]
            spans += subtract([period], [*gaps, *unsure, *self._unfinished])
        return intersect(inward(subtract([*spans, *self._closed], self.gaps), self._step), [month])

    def _period(self, rows: Span, volume: Volume) -> Span:
        """A file of trips covers whole days, and a table its first slot to its last.

        A feed may start and stop at any hour, so it covers whole days only if it has more than a handful of trips.
        """
        feed = None if volume.trips < GAP_TRIPS else "trips"
        return Span(
            floor(rows.start, DAY) if self._starts.get(rows.start, feed) == "trips" else rows.start,
            ceiling(rows.stop, DAY) if self._stops.get(rows.stop, feed) == "trips" else rows.stop,
        )

    def _may_be_quiet(self, hole: Span, volume: Volume) -> bool:
        """Whether the time between two files is judged like a silence within one, or else has no data at all."""
        unexplained = subtract([hole], self._closed)
        if "counts" not in (self._stops.get(hole.start), self._starts.get(hole.stop)):
            unexplained = inward(unexplained, DAY)  # the others have no row for a zero
        return all(part.stop - part.start < WEEK and volume.is_usually_empty(part) for part in unexplained)

    def _bursts(self, counted: Counted, within: Span) -> Iterator[Burst]:
        tables = [source.id for source, _ in counted if source.kind != "trips"]
        rows = self.session.rows(
            _TICKS.format(
                sources=literal([source.id for source, _ in counted]),
                tables=literal(tables),
                start=literal(from_seconds(within.start)),
                stop=literal(from_seconds(within.stop)),
            )
        )
        spans_of = {source.id: spans for source, spans in counted}
        without_rides = {source.id: source.without_rides for source, _ in counted}
        resolution = {source.id: self._step if source.id in tables else source.resolution for source, _ in counted}
        for _, source_id, first, last, *_ in rows if tables else ():
            if source_id in tables:
                resolution[source_id] = math.gcd(resolution[source_id], first, last)
        ticks: dict[int, tuple[int, int, int, int]] = {}
        for tick, source_id, first, last, trips, minute_bits, is_unserved in rows:
            if not overlap(Span(tick, tick + 1), spans_of[source_id]):
                continue
            unlogged = overlap(Span(first, last + 1), without_rides[source_id])
            if unlogged and (is_unserved or unlogged > last - first):
                continue
            rounded_to = resolution[source_id]
            stop, bits = floor(last, rounded_to) + rounded_to, _rounded_up(minute_bits, rounded_to)
            if other := ticks.get(tick):
                first, stop, trips = min(first, other[0]), max(stop, other[1]), trips + other[2]
                bits = bits and other[3] and bits | other[3]
            ticks[tick] = first, stop, trips, bits
        for tick in ticks.values():
            yield from bursts_of_tick(*tick)


def _window(month: Span) -> Span:
    return Span(month.start - _CONTEXT, month.stop + _CONTEXT)


def _rounded_up(minute_bits: int | None, resolution: int) -> int:
    """With the minutes that a rounded time stands for. 0 if the minutes are not known."""
    bits = minute_bits or 0
    for _ in range(min(resolution // 60, 60) - 1 if bits else 0):
        bits |= bits << 1
    return bits % 2**60
