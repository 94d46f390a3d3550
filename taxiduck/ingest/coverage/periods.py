"""The periods that one file fills, from its rows and never its name. Rows outside them are strays."""

import math
from collections import Counter
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

from taxiduck.ingest.coverage.hourly_rates import GAP_TRIPS, HourlyRates
from taxiduck.ingest.coverage.spans import DAY, HOUR, ceiling, floor
from taxiduck.workspace import Span

_FILLED_SHARE = 0.03  # of a usual day. TLC's strays reach about 1%, and midnight to 6:00 is about 6%
_MORNING_SHARE = 0.2
NEVER_STRAY = 2_000  # trips in one day


class Tick(NamedTuple):
    first: int
    last: int
    trips: int


def trip_runs(ticks: list[Tick], resolution: int) -> list[Span]:
    """From the first pickup to just past the last, for each stretch of days that a trip file fills."""
    daily = _daily(ticks)
    usual = _weighted_quantile(Counter({trips: trips * days for trips, days in Counter(daily.values()).items()}), 0.5)
    rate = _daily_rate(daily, usual)
    groups = _split_at_gaps(sorted(_filled_days(daily, usual)), daily, rate)
    total = sum(daily.values())

    def is_stray(days: range) -> bool:
        trips = sum(daily.get(day, 0) for day in days)
        return trips < min(_MORNING_SHARE * usual, NEVER_STRAY) or (trips <= 2 and trips < _MORNING_SHARE * total)

    kept = [days for days in groups if not is_stray(days)] or groups
    runs = [_without_late_strays([tick for tick in ticks if tick.first // DAY in days]) for days in kept]
    return [Span(run[0].first, run[-1].last + resolution) for run in runs]


def table_runs(ticks: list[Tick], table_step: int) -> list[Span]:
    """A table of counts covers its first slot to its last, less any days too empty to believe."""
    daily = _daily(ticks)
    groups = _split_at_gaps(sorted(daily), daily, _daily_rate(daily, median(daily.values())))
    first, last = ticks[0].first, ticks[-1].last + table_step
    return [Span(max(first, days.start * DAY), min(last, days.stop * DAY)) for days in groups]


def trips_by_hour(ticks: list[Tick], runs: list[Span]) -> list[int]:
    by_hour = [0] * 24
    for tick in ticks:
        if any(run.start <= tick.first < run.stop for run in runs):
            by_hour[tick.first % DAY // HOUR] += tick.trips
    return by_hour


def edge_levels(ticks: list[Tick], runs: list[Span], by_hour: list[int]) -> list[float]:
    """A month that ends in a storm or a lockdown has longer silences than its average would allow."""
    rates = HourlyRates(by_hour, runs)
    first, last = runs[0], runs[-1]
    edges = [
        Span(first.start, min(first.stop, ceiling(first.start + 3 * HOUR, HOUR))),
        Span(max(last.start, floor(last.stop - 3 * HOUR, HOUR)), last.stop),
    ]
    seen = [sum(tick.trips for tick in ticks if edge.start <= tick.first < edge.stop) for edge in edges]
    return [min(1, (trips + 1) / (rates.expected(edge) + 1)) for trips, edge in zip(seen, edges, strict=True)]


def _daily(ticks: list[Tick]) -> dict[int, int]:
    daily: dict[int, int] = {}
    for tick in ticks:
        daily[tick.first // DAY] = daily.get(tick.first // DAY, 0) + tick.trips
    return daily


def _weighted_quantile(weights: dict[int, int], share: float) -> int:
    values = sorted(weights)
    running = list(accumulate(weights[value] for value in values))
    return next(value for value, so_far in zip(values, running, strict=True) if so_far >= share * running[-1])


def _daily_rate(daily: dict[int, int], usual: float) -> float:
    """Trips a day, counting the empty days too where the file is sparse enough to have them."""
    if usual >= 5:
        return usual
    middle_days = _weighted_quantile(daily, 0.75) - _weighted_quantile(daily, 0.25) + 1
    return min(usual, sum(daily.values()) / 2 / middle_days)


def _filled_days(daily: dict[int, int], usual: int) -> set[int]:
    filled = {day for day, trips in daily.items() if trips >= min(_FILLED_SHARE * usual, NEVER_STRAY)}
    # Each day is also judged against the three beside it, so that a slow rise or collapse is followed to its end.
    for direction in (1, -1):
        for day in sorted(daily)[::direction]:
            beside = [daily[day - direction * back] for back in (1, 2, 3) if day - direction * back in filled]
            if len(beside) == 3 and daily[day] >= max(_FILLED_SHARE * median(beside), GAP_TRIPS):
                filled.add(day)
    return filled


def _split_at_gaps(days: list[int], daily: dict[int, int], rate: float) -> list[range]:
    groups = [range(days[0], days[0] + 1)]
    for before, day in pairwise(days):
        between = range(before + 1, day)
        # Thin days between filled ones are a storm or a holiday. Only empty ones make a gap.
        if len(between) * rate >= GAP_TRIPS and not all(thin in daily for thin in between):
            groups.append(range(day, day + 1))
        else:
            groups[-1] = range(groups[-1].start, day + 1)
    return groups


def _without_late_strays(run: list[Tick]) -> list[Tick]:
    """A file that stops part-way through a day must not be stretched by a few rows later that day."""
    last_day = floor(run[-1].first, DAY)
    if last_day - run[0].first < DAY / 2:
        return run
    earlier = [Span(max(run[0].first, last_day - DAY), last_day)]
    rates = HourlyRates(trips_by_hour(run, earlier), earlier)
    for position, (tick, following) in enumerate(pairwise(run), start=1):
        if tick.first >= last_day and rates.expected(Span(tick.last, following.first)) >= GAP_TRIPS:
            rest_of_day = rates.expected(Span(tick.last, ceiling(tick.last + 1, DAY)))
            if sum(later.trips for later in run[position:]) < _FILLED_SHARE * rest_of_day:
                return run[:position]
    return run


def clock_resolution(ticks: list[Tick]) -> int:
    """Some publishers round times to the minute or the quarter hour."""
    if len(ticks) < 12:
        return 1
    return math.gcd(900, *(moment for tick in ticks for moment in (tick.first, tick.last)))
