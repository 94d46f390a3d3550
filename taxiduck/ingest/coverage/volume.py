"""How many trips a stretch of time holds, and how many it would usually hold."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

from taxiduck.ingest.coverage.spans import DAY, HOUR, floor, length, overlap, subtract
from taxiduck.workspace import Span

SHORTEST_SILENCE = 300
WEEK = 7 * DAY

_WITHOUT_SILENCE = re.compile(f"1(?:0{{0,{SHORTEST_SILENCE // 60 - 1}}}1)*")
_WEEKS_COMPARED = (-1, 1, -2, 2, -3, 3, -4, 4)
ENOUGH_TO_GUESS = 50
_UNSEEN_HOUR_SHARE = 0.25


class Burst(NamedTuple):
    """A stretch of at most one tick that has trips and no silence. They are taken as spread evenly over it."""

    start: int
    stop: int
    trips: float


def bursts_of_tick(first: int, stop: int, trips: int, minute_bits: int | None) -> Iterator[Burst]:
    """Split at the silences that the rollup's `minute_bits` show."""
    minutes, hour = f"{minute_bits or 0:060b}"[::-1], floor(first, HOUR)
    parts = list(_WITHOUT_SILENCE.finditer(minutes))
    if len(parts) < 2:
        yield Burst(first, stop, trips)
        return
    for part in parts:
        until = stop if part is parts[-1] else hour + 60 * part.end()
        yield Burst(max(first, hour + 60 * part.start()), until, trips * part[0].count("1") / minutes.count("1"))


def disjoint(bursts: Iterable[Burst]) -> list[Burst]:
    """Times that are rounded to more than a tick reach into the next ticks. `bursts` are in order of their starts."""
    merged: list[Burst] = []
    for burst in bursts:
        if merged and burst.start < merged[-1].stop:
            earlier = merged.pop()
            burst = Burst(earlier.start, max(earlier.stop, burst.stop), earlier.trips + burst.trips)
        merged.append(burst)
    return merged


class Volume:
    def __init__(self, bursts: list[Burst], observed: list[Span], no_trips: Sequence[Span] = ()) -> None:
        """Only the `observed` times show what is usual. None are expected in `no_trips`, such as a skipped hour."""
        self.bursts, self._no_trips = bursts, no_trips
        self._starts = [burst.start for burst in bursts]
        self._totals = [0, *accumulate(burst.trips for burst in bursts)]
        # A day off says something about its own weekday only, and a week off about nothing.
        days_off = [Span(a.stop, b.start) for a, b in pairwise(bursts) if b.start - a.stop > DAY]
        self._observed = subtract(observed, [*no_trips, *(off for off in days_off if off.stop - off.start > WEEK)])
        self._working = subtract(self._observed, days_off)
        # An hour never seen may be a quiet one, and a handful of trips says nothing about the rest of the day.
        total, seen = self._totals[-1], length(self._observed)
        self.mean_per_second = total / seen if seen else 0
        self.trips = total
        self._guess_per_second = _UNSEEN_HOUR_SHARE * self.mean_per_second * (total >= ENOUGH_TO_GUESS)

    def count(self, start: int, stop: int) -> float:
        return self._until(stop) - self._until(start)

    def usual(self, span: Span, is_inside: bool = True) -> float:
        """For each day of the span, the median of the same hours on the days most like it.

        With nothing else to go by, a span inside the data is compared with the quiet ends of the first and last day.
        """
        total = 0.0
        for start, stop in subtract([span], self._no_trips) if overlap(span, self._no_trips) else [span]:
            for day in range(floor(start, DAY), stop, DAY):
                hours = Span(max(start, day), min(stop, day + DAY))
                counts = self._on_like_days(hours, span, is_inside)
                total += median(counts) if counts else self._guess_per_second * (hours.stop - hours.start)
        return total

    def dispersion(self, span: Span) -> float:
        """The variance of its count over the mean, from like days. It is 1 for trips that come independently."""
        counts = self._on_like_days(span, span, is_inside=False)
        if len(counts) < 3 or not (middle := median(counts)):
            return 1
        deviation = 1.48 * median(abs(count - middle) for count in counts)  # so that one outage among them is ignored
        return max(1, deviation**2 / middle)

    def is_usually_empty(self, span: Span) -> bool:
        """Whether like days have been seen, and have no trips in those hours."""
        shifts = [WEEK * weeks for weeks in _WEEKS_COMPARED] + [-DAY, DAY] * (span.stop - span.start < DAY)
        others = (Span(span.start + shift, span.stop + shift) for shift in shifts)
        return any(overlap(other, self._observed) for other in others) and self.usual(span) < 1

    def most_nearby(self, span: Span) -> float:
        """A quick ceiling on `usual`, which spares working that out for nearly every short silence."""
        start, stop = span
        if stop - start > HOUR or not self._observed or self._observed[-1].stop - self._observed[0].start < 2 * WEEK:
            return self.usual(span)
        return max(self.count(start + shift, stop + shift) for shift in (-WEEK, WEEK, -2 * WEEK, DAY, -DAY))

    def _on_like_days(self, hours: Span, apart_from: Span, is_inside: bool) -> list[float]:
        def counts(days: Iterable[int], seen: list[Span], least_seen: float = 0.5) -> list[float]:
            others = (Span(hours.start + DAY * day, hours.stop + DAY * day) for day in days)
            return [
                self.count(*other)
                for other in others
                if not overlap(other, [apart_from]) and overlap(other, seen) >= least_seen * (hours.stop - hours.start)
            ]

        if same_weekday := counts([7 * weeks for weeks in _WEEKS_COMPARED], self._observed):
            return same_weekday
        near = [day for day in range(-6, 7) if day]
        alike = [day for day in near if _is_weekend(hours.start + DAY * day) == _is_weekend(hours.start)]
        with_data = [day for day in near if is_inside and self._has_data_on(hours.start + DAY * day)]
        return counts(alike, self._working) or counts(near, self._working) or counts(with_data, [], least_seen=0)

    def _has_data_on(self, moment: int) -> bool:
        return overlap(Span(floor(moment, DAY), floor(moment, DAY) + DAY), self._working) > 0

    def _until(self, moment: int) -> float:
        position = bisect_right(self._starts, moment) - 1
        if position < 0:
            return 0
        start, stop, trips = self.bursts[position]
        return self._totals[position] + (trips if moment >= stop else trips * (moment - start) / (stop - start))


def _is_weekend(moment: int) -> bool:
    return moment // DAY % 7 in (2, 3)  # 1970 began on a Thursday
