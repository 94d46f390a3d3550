"""Where a feed has too few trips to show that it was running.

A silence is judged by the weeks around it. If those have only a few stray trips, they would make silence seem usual.
"""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from taxiduck.ingest.coverage.periods import FILLED_SHARE, weighted_quantile
from taxiduck.ingest.coverage.silences import GAP_TRIPS, RESUMPTION_TRIPS
from taxiduck.ingest.coverage.spans import DAY, HOUR, joined, length, outward, subtract, union
from taxiduck.ingest.coverage.volume import ENOUGH_TO_GUESS, WEEK, Burst
from taxiduck.workspace import Source, Span

_TRIAL_SHARE = 0.2  # of the rate at which trips come afterwards


def least_daily_trips(sources: Iterable[Source]) -> int:
    """A day with fewer is idle. It goes by the usual day of all of a service's sources, however long ago they were."""
    trips_by_rate: Counter[int] = Counter()
    for source in sources:
        trips = sum(source.by_hour)
        trips_by_rate[trips * DAY // length(outward(source.runs, DAY))] += trips
    usual = weighted_quantile(trips_by_rate, 0.5)
    return 1 if usual < GAP_TRIPS else min(max(math.ceil(FILLED_SHARE * usual), RESUMPTION_TRIPS), ENOUGH_TO_GUESS)


def idle_times(extent: list[Span], bursts: list[Burst], files: list[Span], least_trips: int) -> list[Span]:
    """The stretches of a week or more that have only idle days, and the days of any trial. No file fills them."""
    days = [list(own) for _, own in groupby(bursts, lambda burst: burst.start // DAY)]
    running = [Span(burst.start, burst.stop) for own in days if round(_trips(own)) >= least_trips for burst in own]
    weeks = [span for span in subtract(extent, joined([*running, *files], WEEK)) if span.stop - span.start >= WEEK]
    return union([*weeks, *subtract(_trial(days), outward(files, DAY))])


def _trial(days: list[list[Burst]]) -> list[Span]:
    """From the handful of trips with which a feed was tried out until the day on which it really began."""
    earlier: list[Burst] = []
    for own in days:
        if _trips(earlier) >= ENOUGH_TO_GUESS:
            break
        is_apart = bool(earlier) and own[0].start - earlier[0].start >= DAY / 2
        if is_apart and _trips(own) >= GAP_TRIPS and _rate(earlier) < _TRIAL_SHARE * _rate(own):
            return [Span(earlier[0].start, own[0].start)]
        earlier += own
    return []


def _trips(bursts: list[Burst]) -> float:
    return sum(burst.trips for burst in bursts)


def _rate(bursts: list[Burst]) -> float:
    return _trips(bursts) / max(bursts[-1].stop - bursts[0].start, HOUR)
