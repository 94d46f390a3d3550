"""How often two files agree in some fields, against how often they do when one is shifted in time."""

import math
import random
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from taxiduck.ingest.feeds.trip_lists import (
    Key,
    Trip,
    between,
    key_of,
)

FINEST_ROUNDING = 15
"""Times on a finer clock than this, in seconds, count as being to the second."""
_MOST_CHANCE_SHARE = 0.05  # of the agreements, where only a few of a file's rows agree
_TRIALS = 600


class Agreement(NamedTuple):
    """Of two files, counted in distinct values of a key. A value agrees if both have it equally often."""

    agreed: int = 0
    possible: int = 1
    chance: float = 0.5
    rows: int = 0
    """Of the file that has more of them in the time that both cover."""

    @property
    def evidence(self) -> float:
        """Chernoff's bound on the binomial tail."""
        share = self.agreed / self.possible
        if share <= self.chance:
            return 0
        missed = (1 - share) * math.log((1 - share) / (1 - self.chance)) if share < 1 else 0
        return self.possible * (share * math.log(share / self.chance) + missed)

    @property
    def excess(self) -> float:
        """The share that agrees, of those that would not by chance."""
        return (self.agreed / self.possible - self.chance) / (1 - self.chance)

    @property
    def is_beyond_chance(self) -> bool:
        return self.chance * self.possible <= _MOST_CHANCE_SHARE * self.agreed


def agreement_in(
    window: Sequence[list[Trip]], whole: Sequence[list[Trip]], key: Key, least_share: float, unit: int
) -> Agreement:
    """`window` is the part of both files that is compared, and `unit` the seconds of their clock."""
    value = key_of(key)
    counts = [Counter(map(value, side)) for side in window]
    agreed, possible = _agreed(*counts), min(map(len, counts))
    if not agreed or agreed < least_share * possible:
        return Agreement()
    longer = int(whole[1][-1].pickup - whole[1][0].pickup > whole[0][-1].pickup - whole[0][0].pickup)
    moved, reach = window[1 - longer], 30 if unit < FINEST_ROUNDING else 5
    fixed = between(whole[longer], moved[0].pickup - reach * unit, moved[-1].pickup + reach * unit)
    first = max(whole[longer][0].pickup, moved[0].pickup - reach * unit)
    ticks = (min(whole[longer][-1].pickup, moved[-1].pickup + reach * unit) - first) // unit + 1
    shifts = [shift for shift in range(-reach, reach + 1) if shift % ticks]
    rounds = min(len(shifts), max(2, _TRIALS // len(moved)))
    targets, draw, hits = Counter(map(value, fixed)), random.Random(0), 0
    # A ride's length may be what the files have in common, or its end, if they are cut by that.
    for with_dropoff in (False, True)[: 1 + ("dropoff" in key)]:
        total = 0
        for _ in range(rounds):
            shifted = (
                _shifted(trip, first + (((trip.pickup - first) // unit + shift) % ticks) * unit, with_dropoff)
                for trip, shift in zip(moved, draw.choices(shifts, k=len(moved)), strict=True)
            )
            total += _agreed(Counter(map(value, shifted)), targets)
        hits = max(hits, total)
    # Few trials cannot show that a chance is tiny. The variety of the fields can.
    trials, everything = rounds * possible, [*fixed, *whole[1 - longer]]
    by_variety = len(fixed) / ticks * math.prod(_collision(everything, name) for name in key if name != "pickup")
    chance = max(hits / max(trials, 1), min(by_variety, 1 / (trials + 2)))
    return Agreement(agreed, possible, min(chance, 0.999), max(map(len, window)))


def _agreed(one: Counter[Hashable], other: Counter[Hashable]) -> int:
    return sum(other.get(value) == count for value, count in one.items())


def _collision(trips: list[Trip], name: str) -> float:
    """The chance that two of the trips agree in a field, or for the drop-off in their length."""
    values: Iterable[Hashable] = map(attrgetter(name), trips)
    if name == "dropoff":
        values = (trip.dropoff and trip.dropoff - trip.pickup for trip in trips)
    return (sum(count * (count - 1) for count in Counter(values).values()) + 1) / (len(trips) * (len(trips) - 1) + 1)


def _shifted(trip: Trip, pickup: int, with_dropoff: bool) -> Trip:
    dropoff = trip.dropoff + pickup - trip.pickup if with_dropoff and trip.dropoff else trip.dropoff
    return Trip(pickup, dropoff, *trip[2:6])
