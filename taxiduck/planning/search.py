"""The search: choose a roster, simulate it, fit the curves to all that was seen, and choose again."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from taxiduck.dispatch.state import Flags
from taxiduck.planning.check import Correction
from taxiduck.planning.money import Money
from taxiduck.planning.options import DEFAULT_SERVE, Target
from taxiduck.planning.program import Curves, Goal, Limit, Program, can_add
from taxiduck.planning.service import Service
from taxiduck.planning.simulations import Simulated, Simulations
from taxiduck.workspace.plan_settings import PlanSettings

PRICED_SHARES = (0.90, 0.95, 0.98)
_FEWEST_REQUESTS = 0.5  # in an hour, for it to have a floor. A fleet that closes at night may stay closed


class Search:
    def __init__(self, simulations: Simulations, settings: PlanSettings, money: Money, limits: Sequence[Limit]) -> None:
        self.simulations, self.settings, self.limits = simulations, settings, limits
        self.target = Target.of(settings)
        self.service, self.correction = Service.first_guess(simulations.demand), Correction()
        self.money = self._mean_money = money
        self._seen: list[Simulated] = []
        self._of_target: list[Simulated] = []  # the days with a roster for the target itself

    @property
    def days(self) -> int:
        return sum(len(part.hour) for part in self._seen)

    def run(self) -> None:
        """Rounds grow, since the first guess may be far off. A third of the days try other shares, to price them."""
        lowest, *_, highest = (Target.for_price(share, self.settings) for share in PRICED_SHARES)
        unlimited = Target.for_price(self.target.serve or DEFAULT_SERVE, self.settings)
        trials = cycle([None, highest, None, lowest, None, unlimited])
        for size in _rounds(self.settings.simulations):
            targets = list(islice(trials, size))
            rosters = {one: self.program(one).solve(whole=False).counts for one in dict.fromkeys(targets)}
            days = self.simulations.run(rosters[target] for target in targets)
            is_own = [np.array_equal(rosters[target], rosters[None]) for target in targets]
            self.learn(days, days.only(np.flatnonzero(is_own)))

    def learn(self, days: Simulated, of_target: Simulated) -> None:
        self._seen.append(days)
        self._of_target.append(of_target)
        self.service = self.service.fitted(Simulated.joined(self._seen).hours)
        latest = Simulated.joined(self._of_target[-2:])
        self.correction, self.money = Correction.of(self.service, latest), self._mean_money.as_in(latest)

    def program(self, other: Target | None = None) -> Program:
        """For the plan's target within its limits, or for another target with none."""
        program = self._program(other or self.target, () if other else self.limits, self.correction)
        if program.limits and not program.is_within_reach():  # the margin is given up before the target is
            return self._program(self.target, self.limits, replace(self.correction, error=0))
        return program

    def _program(self, target: Target, limits: Sequence[Limit], correction: Correction) -> Program:
        shifts = self.simulations.shifts
        hours, lengths, hourly = shifts.timeline.hours, shifts.timeline.lengths, self.service.curves
        curves = Curves(hourly.drivers[hours], hourly.lost[hours] * lengths[:, None])
        is_workable = can_add(limits, np.zeros(len(shifts), np.int64))
        closed = curves.requests[shifts.on_road @ is_workable == 0].sum()
        goal = Goal(
            math.inf if target.serve is None else _most_lost(correction, target.serve, curves.requests.sum(), closed),
            curves.fewest_drivers(correction.aim(1 - target.floor)) * self.has_floor[hours],
            self.money.hour_cost if target.is_profit else 1.0,
            np.maximum(self.money.rider_value[hours], 0) if target.is_profit else None,
        )
        return Program(shifts.on_road, lengths, curves, goal, limits, time_limit=self.settings.time_limit)

    @property
    def has_floor(self) -> Flags:
        """By hour."""
        return self.service.curves.requests >= _FEWEST_REQUESTS


def _most_lost(correction: Correction, serve: float, requests: float, closed: float) -> float:
    """The requests of hours in which nobody can work are surely lost, so they need no margin."""
    spare, others = (1 - serve) * requests - closed, requests - closed
    return closed + others * correction.aim(spare / others) if spare > 0 else (1 - serve) * requests


def _rounds(days: int) -> list[int]:
    """Even where they can be, which keeps two cores busy."""
    third = 2 * math.ceil((days - 6) / 4)
    ends = np.minimum([2, 6, 6 + max(third, 0), days], days)
    return [size for size in np.diff(ends, prepend=0).tolist() if size]
