"""How long a taxi waits for a fare, by simulating the next two hours many times from the forecast.

Each area's idle taxis form a queue. A rider takes the first taxi of the nearest area in reach that has one. That taxi
joins the queue where the ride ends. Every area that a rider tries on the way is *called*. A taxi that joins a queue
behind n others gets the call after the nth. So one simulation gives the wait of any taxi in any area, even of one that
is not there.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from taxiduck.dispatch.outlook import Destinations
from taxiduck.dispatch.state import MINUTE, Floats, Ints
from taxiduck.dispatch.travel import Travel
from taxiduck.models.compiled import compiled

NEAREST_AREAS = 40
REACH = timedelta(minutes=15)  # from farther, a taxi that has been rebalanced meanwhile tends to come first
FEWEST_SIMULATIONS, MOST_SIMULATIONS = 6, 100
_BUDGET = 60_000  # riders in all the simulations together
_CELLS_PER_RIDER = 100  # so many areas and minutes cost about as much as one rider


@dataclass(frozen=True)
class Nearby:
    """For each area, itself and then the others from which a taxi comes soonest. Beyond reach, it takes for ever."""

    areas: Ints
    minutes: Floats

    @classmethod
    def at(cls, travel: Travel, now: int, patience: timedelta | None) -> "Nearby":
        km, everywhere = travel.empty_km.T.copy(), np.arange(travel.areas)
        np.fill_diagonal(km, -1)
        count = min(NEAREST_AREAS, travel.areas)
        areas = np.argpartition(km, count - 1, axis=1)[:, :count]
        areas = np.take_along_axis(areas, np.lexsort((areas, np.take_along_axis(km, areas, axis=1))), axis=1)
        minutes = travel.empty_seconds(areas, everywhere[:, None], now) / MINUTE
        reach = min(patience or REACH, REACH) / timedelta(minutes=1)
        return cls(areas, np.where((minutes <= reach) | (areas == everywhere[:, None]), minutes, np.inf))


class FareTimes:
    """`rates` are the requests expected by minute and area, for LONGEST_WAIT_MINUTES."""

    def __init__(self, rates: Floats, rides: Destinations, travel: Travel, nearby: Nearby, now: int) -> None:
        everywhere = np.arange(travel.areas)
        rides = rides.or_else(Destinations(everywhere, everywhere, np.ones(travel.areas)))
        order = np.argsort(rides.origin, kind="stable")
        origin, self._ride_ends = rides.origin[order], rides.destination[order]
        self._ride_minutes = travel.ride_seconds(origin, self._ride_ends, now) / MINUTE
        self._first_ride = np.searchsorted(origin, np.arange(travel.areas + 1))
        self._shares = np.concatenate([[0], np.cumsum(rides.share[order])])
        self._rates, self._nearby = np.cumsum(rates, axis=1), nearby
        affordable = _BUDGET // (rates.sum() + rates.size / _CELLS_PER_RIDER)
        self._simulations = int(np.clip(affordable, FEWEST_SIMULATIONS, MOST_SIMULATIONS))

    def expected(self, joining: Ints, area: Ints, minute: Ints, ahead: Ints) -> Floats:
        """The mean minutes from now until a rider boards a taxi that joins the queue of `area` in `minute`.

        `joining[minute, area]` counts the taxis known to become idle, with those idle now in minute 0. `ahead` is how
        many of those of its own minute and area come before it. The same question always gets the same answer.
        """
        minutes: Floats = _simulate(
            np.random.default_rng(0),
            self._simulations,
            self._rates,
            joining,
            (self._nearby.areas, self._nearby.minutes),
            (self._first_ride, self._shares, self._ride_ends, self._ride_minutes),
            (area, minute, ahead),
        )
        return minutes


@compiled
def _simulate(
    rng: np.random.Generator,
    simulations: int,
    rates: Floats,
    joining: Ints,
    nearby: tuple[Ints, Floats],
    rides: tuple[Ints, Floats, Ints, Floats],
    asked: tuple[Ints, Ints, Ints],
) -> Floats:
    """`rates` and the rides' shares are running totals."""
    near_area, near_minutes = nearby
    first_ride, shares, ride_ends, ride_minutes = rides
    asked_area, asked_minute, asked_ahead = asked
    horizon, areas = rates.shape
    total, riders = np.zeros(len(asked_area)), np.zeros(horizon, np.int64)
    # By minute and area: which of the area's calls would go to the first taxi that joins then.
    next_call = np.zeros((horizon, areas), np.int32)
    freed = np.zeros((horizon, areas), np.int32)
    for _ in range(simulations):
        for minute in range(horizon):
            riders[minute] = rng.poisson(rates[minute, -1])
        called = np.empty(riders.sum() * near_area.shape[1], np.int32)
        boards_at = np.empty(len(called), np.float64)
        queue, calls, count = np.zeros(areas, np.int64), np.zeros(areas, np.int64), 0
        freed[:] = 0
        for minute in range(horizon):
            for area in range(areas):
                queue[area] += freed[minute, area]
                next_call[minute, area] = calls[area] + queue[area]
                queue[area] += joining[minute, area]
            for _ in range(riders[minute]):
                origin = min(np.searchsorted(rates[minute], rng.random() * rates[minute, -1], side="right"), areas - 1)
                first, last = first_ride[origin], first_ride[origin + 1]
                share = shares[first] + rng.random() * (shares[last] - shares[first])
                ride = first + np.searchsorted(shares[first + 1 : last], share, side="right")
                for rank in range(near_area.shape[1]):
                    area, boards = near_area[origin, rank], minute + 1 + near_minutes[origin, rank]
                    if boards == np.inf:
                        break
                    called[count], boards_at[count] = area, boards
                    calls[area] += 1
                    count += 1
                    if queue[area]:
                        queue[area] -= 1
                        free = round(boards + ride_minutes[ride])
                        if free < horizon:
                            freed[free, ride_ends[ride]] += 1
                        break

        first_call = np.cumsum(calls) - calls
        by_area, placed = np.empty(count, np.float64), first_call.copy()
        for call in range(count):
            by_area[placed[called[call]]] = boards_at[call]
            placed[called[call]] += 1
        for taxi in range(len(total)):
            queued, joins = asked_area[taxi], asked_minute[taxi]
            turn = next_call[joins, queued] + asked_ahead[taxi] if joins < horizon else calls[queued]
            total[taxi] += min(by_area[first_call[queued] + turn], horizon) if turn < calls[queued] else horizon
    return total / simulations
