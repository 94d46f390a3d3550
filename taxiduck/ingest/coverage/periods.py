"""The periods that one file fills, from its rows and never its name. Rows outside them are strays."""

from collections import Counter
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

from taxiduck.ingest.coverage.silences import GAP_TRIPS, LONGEST_SILENCE, RESUMPTION_TRIPS
from taxiduck.ingest.coverage.spans import DAY, HOUR, ceiling, floor, joined, overlap
from taxiduck.ingest.coverage.volume import Burst, Volume, disjoint
from taxiduck.workspace import Span

FILLED_SHARE = 0.03  # of a usual day. TLC's strays reach about 1%, and midnight to 6:00 is about 6%
_MORNING_SHARE = 0.2
NEVER_STRAY = 2_000  # trips in one day

_RESOLUTIONS = (DAY, HOUR, 1800, 900, 600, 300, 60)
_ROUNDED_SHARE = 0.9


class Tick(NamedTuple):
    first: int
    last: int
    trips: int


def trip_runs(ticks: list[Tick], resolution: int) -> list[Span]:
    """From the first pickup to just past the last, for each stretch that a trip file fills. It may have gaps."""
    daily = _daily(ticks)
    usual = weighted_quantile(Counter({trips: trips * days for trips, days in Counter(daily.values()).items()}), 0.5)
    rate = _daily_rate(daily, usual)
    groups = _groups_of_days(sorted(_filled_days(daily, usual)), daily, rate)
    total = sum(daily.values())

    def is_stray(days: range) -> bool:
        trips = sum(daily.get(day, 0) for day in days)
        return trips < min(_MORNING_SHARE * usual, NEVER_STRAY) or (trips <= 2 and trips < _MORNING_SHARE * total)

    kept = [days for days in groups if not is_stray(days)] or groups
    runs = [Span(days.start * DAY, days.stop * DAY) for days in kept]
    for day in sorted(daily):
        if day * DAY > runs[-1].stop and daily[day] >= GAP_TRIPS:
            own = [tick for tick in ticks if tick.first // DAY == day]
            if _is_resumption(own, recent_volume(ticks, runs[-1], resolution)):
                runs.append(Span(day * DAY, (day + 1) * DAY))
    filled = [
        _without_late_strays([tick for tick in ticks if run.start <= tick.first < run.stop], resolution)
        for run in joined(runs, LONGEST_SILENCE)
    ]
    return [Span(run[0].first, end_of(run[-1], resolution)) for run in filled]


def table_runs(ticks: list[Tick], table_step: int) -> list[Span]:
    """A table of counts fills its first slot to its last, less any months without a row."""
    return joined((Span(tick.first, tick.last + table_step) for tick in ticks), LONGEST_SILENCE)


def end_of(tick: Tick, resolution: int) -> int:
    return floor(tick.last, resolution) + resolution


def recent_volume(ticks: list[Tick], run: Span, resolution: int) -> Volume:
    """Of the run's last weeks."""
    seen = Span(max(run.start, run.stop - LONGEST_SILENCE), run.stop)
    recent = (tick for tick in ticks if seen.start <= tick.first < seen.stop)
    return Volume(disjoint(Burst(tick.first, end_of(tick, resolution), tick.trips) for tick in recent), [seen])


def trips_by_hour(ticks: list[Tick], runs: list[Span]) -> list[int]:
    by_hour = [0] * 24
    for tick in ticks:
        if overlap(Span(tick.first, tick.first + 1), runs):
            by_hour[tick.first % DAY // HOUR] += tick.trips
    return by_hour


def _daily(ticks: list[Tick]) -> dict[int, int]:
    daily: dict[int, int] = {}
    for tick in ticks:
        daily[tick.first // DAY] = daily.get(tick.first // DAY, 0) + tick.trips
    return daily


def weighted_quantile(weights: dict[int, int], share: float) -> int:
    values = sorted(weights)
    running = list(accumulate(weights[value] for value in values))
    return next(value for value, so_far in zip(values, running, strict=True) if so_far >= share * running[-1])


def _daily_rate(daily: dict[int, int], usual: float) -> float:
    """Trips a day, counting the empty days too where the file is sparse enough to have them."""
    if usual >= 5:
        return usual
    middle_days = weighted_quantile(daily, 0.75) - weighted_quantile(daily, 0.25) + 1
    return min(usual, sum(daily.values()) / 2 / middle_days)


def _filled_days(daily: dict[int, int], usual: int) -> set[int]:
    filled = {day for day, trips in daily.items() if trips >= min(FILLED_SHARE * usual, NEVER_STRAY)}
    # Each day is also judged against the three beside it, so that a slow rise or collapse is followed to its end.
    for direction in (1, -1):
        for day in sorted(daily)[::direction]:
            beside = [daily[day - direction * back] for back in (1, 2, 3) if day - direction * back in filled]
            if len(beside) == 3 and daily[day] >= max(FILLED_SHARE * median(beside), GAP_TRIPS):
                filled.add(day)
    return filled


def _groups_of_days(days: list[int], daily: dict[int, int], rate: float) -> list[range]:
    groups = [range(days[0], days[0] + 1)]
    for before, day in pairwise(days):
        between = range(before + 1, day)
        # Thin days between filled ones are a storm or a holiday. Only empty ones set days apart.
        if len(between) * rate >= GAP_TRIPS and not all(thin in daily for thin in between):
            groups.append(range(day, day + 1))
        else:
            groups[-1] = range(groups[-1].start, day + 1)
    return groups


def _without_late_strays(run: list[Tick], resolution: int) -> list[Tick]:
    """A file that stops part-way through a day must not be stretched by a few rows later that day."""
    last_day = floor(run[-1].first, DAY)
    if last_day - run[0].first < DAY / 2:
        return run
    volume = recent_volume(run, Span(max(run[0].first, last_day - DAY), last_day), resolution)
    for position, (tick, following) in enumerate(pairwise(run), start=1):
        if tick.first >= last_day and volume.usual(Span(end_of(tick, resolution), following.first)) >= GAP_TRIPS:
            late, rest_of_day = run[position:], volume.usual(Span(tick.last, ceiling(tick.last + 1, DAY)))
            if sum(later.trips for later in late) < FILLED_SHARE * rest_of_day and not _is_resumption(late, volume):
                return run[:position]
    return run


def _is_resumption(late: list[Tick], volume: Volume) -> bool:
    """After an outage trips come at about their usual rate, whereas strays are scattered."""
    trips = sum(tick.trips for tick in late)
    return trips >= RESUMPTION_TRIPS and trips >= _MORNING_SHARE * volume.usual(Span(late[0].first, late[-1].last + 60))


def clock_resolution(ticks: list[Tick]) -> int:
    """The seconds to which nearly all times are rounded, where there are too many of them for that to be chance."""
    total = sum(tick.trips for tick in ticks)
    for resolution in _RESOLUTIONS:
        rounded = [tick for tick in ticks if not tick.first % resolution and not tick.last % resolution]
        # Only a tick's first and last times are known, unless they are the same.
        times = sum(tick.trips if tick.first == tick.last else 2 for tick in rounded)
        is_enough = (len(rounded) >= 12 and times >= (12 if resolution == 60 else 24)) or (
            resolution == DAY and times >= 12
        )
        if is_enough and sum(tick.trips for tick in rounded) >= _ROUNDED_SHARE * total:
            return resolution
    return 1
