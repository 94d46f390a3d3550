"""Two files' trips, as lists in order of pickup: the time that they share, and one clock for both."""

import math
from bisect import bisect_left
from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import NamedTuple

MINUTE = 60


class Trip(NamedTuple):
    """Times are in seconds."""

    pickup: int
    dropoff: int | None
    origin: str | None
    destination: str | None
    amounts: str | None
    """Fares, distance and the like, as one text."""
    kind: int = 0
    """Rows of different kinds are never the same, as a charge and its reversal are not."""
    taxi: str | None = None
    requested: int | None = None
    unserved: bool = False
    file: str = ""
    id: int = 0


Key = tuple[str, ...]

START: Key = ("pickup", "origin")
PICKUP = attrgetter("pickup")


def key_of(key: Key) -> Callable[[Trip], Hashable]:
    return attrgetter("kind", *key)


def between(trips: list[Trip], first: int, last: int) -> list[Trip]:
    return trips[bisect_left(trips, first, key=PICKUP) : bisect_left(trips, last + 1, key=PICKUP)]


def shared_range(held: list[Trip], new: list[Trip], name: str) -> tuple[int, int] | None:
    times = [[time for time in map(attrgetter(name), side) if time is not None] for side in (held, new)]
    return (max(map(min, times)), min(map(max, times))) if all(times) else None


def in_shared_time(held: list[Trip], new: list[Trip], name: str) -> tuple[list[Trip], list[Trip]]:
    if not (shared := shared_range(held, new, name)):
        return held, new
    one, other = (
        [trip for trip in side if (time := getattr(trip, name)) is None or shared[0] <= time <= shared[1]]
        for side in (held, new)
    )
    return one, other


def resolution_of(trips: list[Trip]) -> int:
    return math.gcd(3600, *map(PICKUP, trips), *(trip.dropoff or 0 for trip in trips))


def on_one_clock(held: list[Trip], new: list[Trip]) -> tuple[int, list[Trip], list[Trip]]:
    """The unit of the coarser clock, and both files on it. Seconds may have been cut off, or rounded."""
    (fine, precise), (coarse, rough) = sorted(
        ((resolution_of(side), side) for side in (held, new)), key=lambda one: one[0]
    )
    if fine >= MINUTE or coarse < MINUTE or not rough:
        return math.gcd(fine, coarse), held, new
    unit = coarse if len(rough) >= 12 else MINUTE  # a few times can all fall on the quarter hour by chance
    starts = set(map(key_of(START), rough))

    def rounded(offset: int) -> list[Trip]:
        def on_clock(time: int) -> int:
            return (time + offset) // unit * unit

        return [
            trip._replace(
                pickup=on_clock(trip.pickup),
                dropoff=trip.dropoff and on_clock(trip.dropoff),
                requested=trip.requested and on_clock(trip.requested),
            )
            for trip in precise
        ]

    best = max(map(rounded, (0, unit // 2)), key=lambda trips: sum(key_of(START)(trip) in starts for trip in trips))
    return (unit, best, new) if precise is held else (unit, held, best)
