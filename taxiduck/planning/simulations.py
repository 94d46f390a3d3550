"""Rosters tried on synthetic days. No day is simulated twice."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.future.days import FutureDays
from taxiduck.dispatch.policies.base import Variant
from taxiduck.dispatch.policies.refill import Refill
from taxiduck.dispatch.saved_plans import without_breaks
from taxiduck.dispatch.scenario import Scenario
from taxiduck.dispatch.shifts import Roster, within
from taxiduck.dispatch.simulator import NO_TAXI, EventLog, nothing_served
from taxiduck.dispatch.state import DAY, HOUR, MINUTE, Floats, Ints
from taxiduck.dispatch.workers import Outcome, Simulation, Workers
from taxiduck.planning.service import Demand, Hours
from taxiduck.planning.shifts import AllowedShifts


class Simulated(NamedTuple):
    """Simulated days by their hours from 01:00.

    A simulated day begins with every taxi empty and well placed, which no real midnight does. So its first hour only
    warms the fleet up, and the curves take that hour to be like its neighbours.
    """

    scenario: Ints
    hour: Ints  # of the plan
    drivers: Floats
    lost: Floats
    served: Floats
    fares: Floats
    ride_km: Floats
    empty_km: Floats

    @classmethod
    def joined(cls, parts: Iterable["Simulated"]) -> "Simulated":
        return cls._make(map(np.vstack, zip(*parts, strict=True)))

    def only(self, days: Ints) -> "Simulated":
        return Simulated._make(np.take(values, days, axis=0) for values in self)

    @property
    def hours(self) -> Hours:
        return Hours(self.scenario.ravel(), self.hour.ravel(), self.drivers.ravel(), self.lost.ravel())


@dataclass
class Simulations:
    future: FutureDays
    shifts: AllowedShifts
    variant: Variant
    compliance: float
    workers: Workers
    on_day: Callable[[], object]

    def __post_init__(self) -> None:
        self._numbers, self.fallbacks = count(), 0

    @cached_property
    def demand(self) -> Demand:
        rides = self.future.rides
        busy_seconds = rides.requests.ride_seconds + rides.travel.pickup_minutes * MINUTE + MINUTE / 2
        busy = busy_seconds / HOUR
        # Of a ride that starts at any moment of an hour, this much falls after it.
        later = np.where(busy < 1, busy**2 / 2, busy - 0.5)
        requests, load, carried = map(self.future.hourly_totals, (np.ones(len(busy)), busy - later, later))
        return Demand(requests, load + np.roll(carried, 1, axis=1))

    def shift_rows(self, counts: Ints) -> pl.DataFrame:
        """The times and areas of a roster's shifts, one by one and in order."""
        chosen = np.repeat(np.arange(len(counts)), counts)
        return self.shifts.rows(chosen, self.future.expected_requests, self.future.rides.areas)

    def run(self, rosters: Iterable[Ints]) -> Simulated:
        """Each roster for one day. The days go round the plan, and each is from the next scenario."""
        days = []
        for (number, scenario, roster), outcome in self.workers.run(self._work(rosters)):
            days.append(self._by_hour(number, scenario, roster, outcome.events))
            self.fallbacks += outcome.fallbacks
            self.on_day()
        return Simulated.joined(days)

    def _work(self, rosters: Iterable[Ints]) -> Iterator[tuple[tuple[int, Scenario, Roster], Simulation | Outcome]]:
        future = self.future
        for counts, number in zip(rosters, self._numbers, strict=False):
            scenario = future.day(self._day(number), number)
            rows = self.shift_rows(counts).with_columns(taxi=pl.int_range(pl.len()).cast(pl.String))
            today = within(without_breaks(rows), scenario.day)
            roster = Roster.of(today, scenario.areas, scenario.usual_demand, is_planned=True)
            if today.is_empty():
                yield (number, scenario, roster), Outcome(nothing_served(scenario.riders), fallbacks=0)
                continue
            reach = max(self.variant.lookahead or 0, Refill.default_lookahead)
            _, outlook = future.outlook(scenario, None, reach)
            follows = roster.followers(self.compliance, number) if self.compliance < 1 else None
            simulation = Simulation(
                scenario.riders, roster.shifts, scenario.travel, self.variant, outlook, follows, outlook
            )
            yield (number, scenario, roster), simulation

    def _day(self, number: int) -> date:
        return self.future.first + number % self.future.days * ONE_DAY

    def _by_hour(self, number: int, scenario: Scenario, roster: Roster, events: EventLog) -> Simulated:
        is_served, hour = events.taxi != NO_TAXI, scenario.requests.at // HOUR
        of_requests = ~is_served, is_served, is_served * scenario.known_fares.of_requests, is_served * scenario.ride_km
        lost, served, fares, ride_km = (_hourly(hour, values) for values in of_requests)
        return Simulated(
            np.full(23, number % self.future.scenarios),
            24 * (number % self.future.days) + np.arange(1, 24),
            roster.on_duty(np.arange(HOUR, DAY, MINUTE)).reshape(23, -1).mean(axis=1),
            lost,
            served,
            fares,
            ride_km,
            _hourly(np.minimum(events.moves.left_at // HOUR, 23), events.moves.km),
        )


def _hourly(hour: Ints, values: ArrayLike) -> Floats:
    return np.bincount(hour, values, 24)[1:].astype(np.float64)
