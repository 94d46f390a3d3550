"""Which silences are too long to believe, given the usual volume at those hours and the level around them."""

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

from taxiduck.ingest.coverage.spans import DAY, HOUR, ceiling, floor, intersect, inward, subtract, union
from taxiduck.ingest.coverage.volume import SHORTEST_SILENCE, Burst, Volume
from taxiduck.workspace import Span
from taxiduck.workspace.times import from_seconds

log = logging.getLogger(__package__)

GAP_TRIPS = 20
"""A silence in which this many trips were expected is a gap."""
LONGEST_SILENCE = 28 * DAY
"""One this long is a gap at any volume. So nothing further away than this bears on a verdict."""
RESUMPTION_TRIPS = 3
"""So many trips close together after a silence show that the data has resumed."""

_EDGE_TRIPS = 8  # the same for a silence at either end of the data, where there is more reason to doubt it
_ALWAYS_PLAUSIBLE = 60  # seconds. Extracts often lack the last few, whose trips ended the next day

_STRAGGLER_WEIGHT = 6  # a trip within a silence offsets this many expected ones
_FEW_STRAGGLERS = 10
_STRAGGLER_SHARE = 0.02
_DECLINE_SHARE = 0.15

_LEVEL_HOURS = (2, 4, 8, 16, 32, 64)
_LEVEL_TRIPS = 30
_COLLAPSED_LEVEL = 0.35
_STEADY_HOURS = 72
_STEADY_SHARE = 0.6  # a level this close to that of the days around it is low, but not falling
_CLOSED_SHARE = 0.01  # of the mean rate. Hours as quiet as this are closing hours, such as a metro's night
_MOST_CHANCE = 1e-5
_LEAST_SHAPE = 2.5  # days may differ by more, but the level has allowed for that
_SMALL_HOURS = Span(1 * HOUR, 4 * HOUR)

# A slot still counts if it lacks a few trips in a small part of it, or a very small share of its trips.
_MOST_TRIPS_MISSING = 4
_MOST_OF_SLOT_MISSING = 0.25
_MOST_OF_LAST_SLOT_MISSING = 0.1
_MOST_SHARE_MISSING = 0.02

_LEAST_SHORTFALL = 0.15  # of the trips expected just before or after an outage


class Silence(NamedTuple):
    span: Span
    weight: float
    """The trips usual in it, less those that its stragglers offset."""


def find_gaps(volume: Volume, period: Span, wanted: Span, step: int, beyond_rows: list[Span]) -> list[Span]:
    """The gaps of an unbroken period of data that touch `wanted`, to the second.

    `beyond_rows` are the times before its first row and after its last, if it is taken to cover whole days.
    """
    silences = [silence for silence in _silences(volume, period, wanted) if silence.weight >= _EDGE_TRIPS]
    gaps: list[Span] = []
    closings: list[Span] = []
    for position, silence in enumerate(silences):
        # Another silence says nothing of the level, since it may be an outage too.
        earlier = [other.span.stop for other in silences[:position] if other.weight >= GAP_TRIPS]
        later = [other.span.start for other in silences[position + 1 :] if other.weight >= GAP_TRIPS]
        between_outages = Span(max([period.start, *earlier]), min([period.stop, *later]))
        level = 0 if _is_slow_decline(volume, silence.span) else _level(volume, silence.span, between_outages)
        if ends := intersect(beyond_rows, [silence.span]):
            # In a collapse, what looked like stragglers are all the trips that there were.
            for end in [silence.span] if level >= _COLLAPSED_LEVEL else ends:
                end_level = _level(volume, end, between_outages)
                if min(silence.weight, volume.usual(end, is_inside=False)) * end_level >= _EDGE_TRIPS:
                    gaps.append(_trimmed(volume, end, period, end_level, step))
        elif _is_collapse(volume, silence.span, between_outages, level) or not _is_unbelievable(volume, silence, level):
            continue
        elif _is_new_closing_time(volume, silence.span):
            closings += intersect([silence.span], [wanted])
        else:
            gaps.append(
                _trimmed(volume, _widened_by_lost_trips(volume, silence.span, between_outages), period, level, step)
            )
    if closings:
        log.warning(
            "%d nights from %s on have no trips, though they usually do. They are taken for new closing hours, and "
            "count as zero. If trips were lost, declare those hours in the setting `gaps`.",
            len(closings), f"{from_seconds(closings[0].start):%Y-%m-%d %H:%M}",
        )  # fmt: skip
    return union(gaps)


def _is_collapse(volume: Volume, span: Span, within: Span, level: float) -> bool:
    """Whether demand fades into it. A fleet that has shrunk, or is locked down, can still have an outage."""
    return level < _COLLAPSED_LEVEL and level < _STEADY_SHARE * _level(volume, span, within, (_STEADY_HOURS,))


def _is_unbelievable(volume: Volume, silence: Silence, level: float) -> bool:
    seconds, expected = silence.span.stop - silence.span.start, silence.weight * level
    least: float = GAP_TRIPS
    if seconds < 2 * HOUR:
        least *= 2 if seconds < HOUR / 2 else 1.5  # short silences are so many that some are very unlikely
    elif seconds > DAY / 2 and not inward([silence.span], DAY):
        least *= 1.5  # a storm can empty most of a small fleet's day, with too few trips to show the level falling
    if expected < least or expected < _CLOSED_SHARE * volume.mean_per_second * seconds:
        return False
    # The chance of no trips, for a negative binomial with this mean and a variance `dispersion` times as large.
    dispersion = min(volume.dispersion(silence.span), 1 + expected / _LEAST_SHAPE)
    chance = math.exp(-expected) if dispersion == 1 else dispersion ** (-expected / (dispersion - 1))
    return chance < _MOST_CHANCE


def _is_slow_decline(volume: Volume, span: Span) -> bool:
    """Whether its trips, though few beside those of other weeks, are many beside those of the days next to it."""
    trips = volume.count(*span)
    beside = max(volume.count(span.start - DAY, span.start), volume.count(span.stop, span.stop + DAY))
    return trips > _FEW_STRAGGLERS and trips / (span.stop - span.start) > _DECLINE_SHARE * beside / DAY


def _is_new_closing_time(volume: Volume, span: Span) -> bool:
    """Whether it is one of three silent nights in a row, as under a curfew."""
    midnight = floor(span.stop - _SMALL_HOURS.stop, DAY)
    if span.stop - span.start > DAY / 2 or midnight + _SMALL_HOURS.start < span.start:
        return False

    def is_silent(day: int) -> bool:
        night = Span(day + _SMALL_HOURS.start, day + _SMALL_HOURS.stop)
        usual = volume.usual(night)
        has_worked = volume.count(day - DAY // 2, day) > 0 and volume.count(night.stop, day + DAY // 2) > 0
        return has_worked and usual >= GAP_TRIPS and volume.count(*night) <= _STRAGGLER_SHARE * usual

    nights = [not days or is_silent(midnight + days * DAY) for days in range(-2, 3)]
    return any(all(nights[first : first + 3]) for first in range(3))


def _silences(volume: Volume, period: Span, wanted: Span) -> Iterator[Silence]:
    """The stretches with the most weight, by Kadane's algorithm, so that a few stragglers do not split one."""
    start, best, weight = 0, None, 0.0
    for span, gain in _weighed(volume, period, wanted):
        # Trips that come close together at the end of the data are a feed's return.
        if best and span.stop == period.stop and best.weight - weight >= RESUMPTION_TRIPS * _STRAGGLER_WEIGHT:
            yield best
            best = None
        if best is None:
            if gain <= 0:
                continue
            start, weight = span.start, 0
        weight += gain
        if best is None or weight > best.weight:
            best = Silence(Span(start, span.stop), weight)
        elif weight <= max(0.25 * best.weight, best.weight - 2 * _FEW_STRAGGLERS * _STRAGGLER_WEIGHT):
            yield best
            best = None
    if best:
        yield best


def _weighed(volume: Volume, period: Span, wanted: Span) -> Iterator[tuple[Span, float]]:
    """The period as silences and bursts in turn, each with how much it speaks for an outage."""
    busiest = max((burst.trips / max(burst.stop - burst.start, 60) for burst in volume.bursts), default=0)
    inside = [burst for burst in volume.bursts if period.start < burst.stop and burst.start < period.stop]
    previous = period.start
    for start, stop, trips in [*inside, Burst(period.stop, period.stop, 0)]:
        silence, previous = Span(previous, start), stop
        if stop < wanted.start - 2 * DAY or silence.start > wanted.stop + 2 * DAY:
            continue
        seconds = silence.stop - silence.start
        if silence.start == period.start or silence.stop == period.stop:
            if seconds >= _ALWAYS_PLAUSIBLE:
                yield silence, volume.usual(silence, is_inside=False)
        elif seconds >= SHORTEST_SILENCE and volume.most_nearby(silence) > _STRAGGLER_WEIGHT:
            yield silence, volume.usual(silence)
        burst, needed = Span(start, stop), trips / _STRAGGLER_SHARE
        if not trips:
            continue
        if needed < busiest * (stop - start) and needed < volume.most_nearby(burst) and needed < volume.usual(burst):
            yield burst, volume.usual(burst) - _STRAGGLER_WEIGHT * trips
        else:
            yield burst, -_STRAGGLER_WEIGHT * trips if trips <= _FEW_STRAGGLERS else -math.inf


def _level(volume: Volume, span: Span, within: Span, reaches: tuple[int, ...] = _LEVEL_HOURS) -> float:
    """The trips on both sides over the usual ones, up to 1. Demand fades into a storm, but an outage cuts it off."""
    sides = []
    for edge, direction in ((span.start, -1), (span.stop, 1)):
        for hours in reaches:
            far = min(max(edge + direction * hours * HOUR, within.start), within.stop)
            side = Span(min(edge, far), max(edge, far))
            if (usual := volume.usual(side)) >= _LEVEL_TRIPS or far in within:
                break
        if side.start < side.stop and within.start <= edge <= within.stop:
            sides.append((min(1, (volume.count(*side) + 1) / (usual + 1)), min(usual + 1, _LEVEL_TRIPS)))
    if not sides:
        return 1
    return math.exp(sum(weight * math.log(level) for level, weight in sides) / sum(weight for _, weight in sides))


def _widened_by_lost_trips(volume: Volume, span: Span, within: Span) -> Span:
    """A feed that logs trips as they end loses some from before its outage, and has some from within it."""
    widest = Span(max(span.start - HOUR, within.start), min(span.stop + HOUR, within.stop))
    level = _level(volume, widest, within)

    def shortfall(margin: Span) -> float:
        """In standard deviations of a Poisson count."""
        expected = level * volume.usual(margin)
        missing = expected - volume.count(*margin)
        return missing / math.sqrt(expected) if missing > _LEAST_SHORTFALL * expected else 0

    cuts = [edge for burst in volume.bursts for edge in burst[:2] if widest.start <= edge <= widest.stop]
    before = max(((shortfall(Span(cut, span.start)), cut) for cut in cuts if cut < span.start), default=(0, 0))
    after = max(((shortfall(Span(span.stop, cut)), cut) for cut in cuts if cut > span.stop), default=(0, 0))
    return Span(before[1] if before[0] > 3 else span.start, after[1] if after[0] > 3 else span.stop)


def _trimmed(volume: Volume, gap: Span, period: Span, level: float, step: int) -> Span:
    """Without the quiet end of the day or slot in which it starts, and the quiet start of that in which it stops."""
    is_at_edge = gap.start == period.start or gap.stop == period.stop
    most_of_slot = _MOST_OF_LAST_SLOT_MISSING if is_at_edge else _MOST_OF_SLOT_MISSING

    def is_negligible(part: Span) -> bool:
        seconds, missing = part.stop - part.start, level * volume.usual(part, not is_at_edge)
        slot = Span(floor(part.start, step), ceiling(part.stop, step))
        return (
            seconds < _ALWAYS_PLAUSIBLE
            or (missing <= _MOST_TRIPS_MISSING and seconds <= most_of_slot * step)
            or (not is_at_edge and missing < _MOST_SHARE_MISSING * volume.count(*slot))
        )

    quiet = []
    for part in (Span(gap.start, ceiling(gap.start, step)), Span(floor(gap.stop, step), gap.stop)):
        quiet += [part for part in intersect([part], [gap]) if is_negligible(part)]
    if ceiling(gap.start, DAY) < floor(gap.stop, DAY):
        ends = Span(gap.start, ceiling(gap.start, DAY)), Span(floor(gap.stop, DAY), gap.stop)
        quiet += [part for part in ends if level * volume.usual(part, is_inside=False) < _EDGE_TRIPS]
    return next(iter(subtract([gap], quiet)), Span(0, 0))
