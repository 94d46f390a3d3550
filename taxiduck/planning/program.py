"""The integer program: how many drivers work each allowed shift.

It does not cover a fixed need. Each period has a convex curve of the riders that it loses, so the program itself puts
drivers where they serve most, and fits the need to the shifts.
"""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import mip
import numpy as np
from scipy.sparse import csr_array

from taxiduck.dispatch.solvers.flow import quiet_model
from taxiduck.dispatch.state import Flags, Floats, Ints
from taxiduck.errors import TaxiduckError

log = logging.getLogger(__name__)

_GAP = 0.002  # far below the noise of the simulations
_MOST_NODES = 100  # unlike the time limit, this stops at the same roster on every run
_HOURS_PER_SHIFT = 0.002  # so that of equal rosters, the one with fewer and longer shifts wins
_TOLERANCE = 1e-3  # of a rider
_DEAREST_RIDER = 3  # where the target is out of reach: the most that one may take, in the target's last riders
_EXCESS_COST = 1e4  # in driver hours, of each one lacking beyond what must


@dataclass(frozen=True)
class Curves:
    """Periods by corners: the riders lost with each number of drivers, from none up. More drivers gain nothing."""

    drivers: Floats
    lost: Floats

    @property
    def requests(self) -> Floats:
        return self.lost[:, 0]

    def lost_with(self, drivers: Floats) -> Floats:
        return np.array([np.interp(*point) for point in zip(drivers, self.drivers, self.lost, strict=True)])

    def fewest_drivers(self, lost_share: float) -> Floats:
        """By period. Where no number is enough, the share is of the riders who can be reached."""
        most_lost = lost_share * self.requests
        most_lost = np.where(most_lost < self.lost[:, -1], self._most_lost_of_reachable(lost_share), most_lost)
        points = zip(-most_lost, -self.lost, self.drivers, strict=True)
        return np.ceil(np.array([np.interp(*point) for point in points]) - 1e-6)

    def hours_for_last_rider(self, lost_share: float, lengths: Floats) -> float:
        """The marginal driver hours at this share of the riders who can be reached, if there were no shifts."""
        saved, hours = -np.diff(self.lost), np.diff(self.drivers) * lengths[:, None]
        saved, prices = saved[saved > 0], hours[saved > 0] / saved[saved > 0]
        order = np.argsort(prices)
        to_save = (self.requests - self._most_lost_of_reachable(lost_share)).sum()
        return float(prices[order][: np.searchsorted(saved[order].cumsum(), to_save) + 1].max(initial=0))

    def _most_lost_of_reachable(self, lost_share: float) -> Floats:
        return self.lost[:, -1] + lost_share * (self.requests - self.lost[:, -1])


@dataclass(frozen=True)
class Goal:
    """The least cost at which few enough riders are lost. By default, the cost is the driver hours."""

    most_lost: float
    least_drivers: Floats  # by period
    hour_cost: float = 1.0
    rider_value: Floats | None = None  # by period, the cost of losing one


@dataclass(frozen=True)
class Limit:
    """`uses @ counts` may not pass `most`."""

    name: str
    uses: csr_array
    most: Floats


def can_add(limits: Sequence[Limit], counts: Ints) -> Flags:
    """By shift, whether no limit that it counts towards is used up by this roster."""
    blocking = sum(((limit.most - limit.uses @ counts < 1) @ limit.uses for limit in limits), np.zeros(len(counts)))
    flags: Flags = blocking == 0
    return flags


@dataclass(frozen=True)
class Solution:
    counts: Ints  # by shift
    shortfall: float  # the driver hours by which periods lack their floors, before any rounding
    lost: float  # before any rounding
    bound: float  # on the cost of any roster that does as well
    goal: Goal  # the one that was solved for


@dataclass(frozen=True)
class Program:
    on_road: csr_array  # periods by shifts
    lengths: Floats  # by period, in hours
    curves: Curves
    goal: Goal
    limits: Sequence[Limit] = ()
    fixed: Ints | None = None  # by shift, the drivers that it has already
    time_limit: float = math.inf  # for one solve

    def solve(self, whole: bool = True) -> Solution:
        """If the goal is out of reach, the periods' floors come first, and then the riders who are worth their hours.

        Without `whole`, the linear relaxation is rounded. That is quick, but may break a limit by one driver.
        """
        if solution := self._minimise(whole, most_short=0):
            return solution
        short = self._found(self._without_target._minimise(whole, most_short=None)).shortfall
        if short > _TOLERANCE and (solution := self._minimise(whole, short)):
            return solution
        return self._found(self._without_target._minimise(whole, short, is_strict=False))

    def is_within_reach(self) -> bool:
        return self._minimise(whole=False, most_short=0) is not None

    @cached_property
    def _without_target(self) -> "Program":
        """With a price on lost riders instead. To serve every one that could be would take absurdly many hours."""
        goal, requests = self.goal, self.curves.requests
        if goal.most_lost == math.inf:
            return self
        hours = _DEAREST_RIDER * self.curves.hours_for_last_rider(goal.most_lost / requests.sum(), self.lengths)
        value = (np.zeros(len(requests)) if goal.rider_value is None else goal.rider_value) + goal.hour_cost * hours
        return replace(self, goal=replace(goal, most_lost=math.inf, rider_value=value))

    def _found(self, solution: Solution | None) -> Solution:
        if solution is None:
            raise TaxiduckError(f"The solver found no roster in {self.time_limit:g} seconds. Raise --time-limit.")
        return solution

    def lost(self, counts: Ints | Floats) -> float:
        return float(self.curves.lost_with(self.on_road @ counts).sum())

    def is_met_by(self, counts: Ints) -> bool:
        return bool((self.on_road @ counts >= self.goal.least_drivers).all()) and self.allows(self.lost(counts))

    def allows(self, lost: float) -> bool:
        return lost <= self.goal.most_lost + _TOLERANCE

    def rank(self, counts: Ints) -> tuple[float, bool, float]:
        """Lower is better, in the order of `solve`."""
        shortfall = np.maximum(self.goal.least_drivers - self.on_road @ counts, 0) @ self.lengths
        misses = not self.allows(self.lost(counts))
        return shortfall, misses, (self._without_target if misses else self).cost(counts)

    def cost(self, counts: Ints) -> float:
        value = self.goal.rider_value
        of_riders = 0 if value is None else value @ self.curves.lost_with(self.on_road @ counts)
        return float(self._shift_costs() @ counts + of_riders)

    def gap(self, solution: Solution) -> float:
        return max(0.0, 1 - solution.bound / max(replace(self, goal=solution.goal).cost(solution.counts), 1e-9))

    def _shift_costs(self) -> Floats:
        costs: Floats = self.goal.hour_cost * (self.lengths @ self.on_road + _HOURS_PER_SHIFT)
        return costs

    def _minimise(self, whole: bool, most_short: float | None, is_strict: bool = True) -> Solution | None:
        """The cost, or with no `most_short` the shortfall. Unless strict, more is merely dear, so a roster is found."""
        model, goal, curves = quiet_model(), self.goal, self.curves
        fixed = np.zeros(self.on_road.shape[1]) if self.fixed is None else self.fixed
        kind = mip.INTEGER if whole else mip.CONTINUOUS
        counts = [model.add_var(lb=least, var_type=kind) for least in fixed.tolist()]
        # The drivers of a period fill the segments of its curve. The steepest come first, so no order need be forced.
        widths = np.diff(curves.drivers)
        period, _ = cells = np.nonzero(widths)
        saved = -np.diff(curves.lost)[cells] / widths[cells]
        segments = [model.add_var(ub=width) for width in widths[cells].tolist()]
        lacking = [
            model.add_var(ub=0 if most_short == 0 and is_strict else least) for least in goal.least_drivers.tolist()
        ]
        firsts = np.searchsorted(period, np.arange(len(lacking) + 1))
        for number, drivers in enumerate(_sums(self.on_road, counts)):
            model += mip.xsum(segments[firsts[number] : firsts[number + 1]]) <= drivers
            model += drivers + lacking[number] >= goal.least_drivers[number]
        for limit in self.limits:
            for used, most in zip(_sums(limit.uses, counts), limit.most.tolist(), strict=True):
                if used.expr:
                    model += used <= most

        lost = mip.LinExpr(segments, (-saved).tolist(), float(curves.requests.sum()))
        shortfall = mip.LinExpr(lacking, self.lengths.tolist())
        cost = mip.LinExpr(counts, self._shift_costs().tolist())
        if goal.rider_value is not None:
            cost += mip.LinExpr(segments, (-saved * goal.rider_value[period]).tolist())
            # As a variable, since the solver's gap leaves out a constant.
            cost += float(goal.rider_value @ curves.requests) * model.add_var(lb=1, ub=1)
        if goal.most_lost < math.inf:
            model += lost <= goal.most_lost + 1e-6
        if most_short is None:
            model.objective, model.max_mip_gap = shortfall, _GAP / 10
        else:
            excess = model.add_var(ub=0 if is_strict else math.inf)
            model += shortfall - excess <= most_short + 1e-6
            model.objective, model.max_mip_gap = cost + _EXCESS_COST * goal.hour_cost * excess, _GAP
        if most_short is not None and goal.rider_value is None:  # no roster is better by less than a period
            model.max_mip_gap_abs = 0.9 * goal.hour_cost * float(self.lengths.min())

        started = time.perf_counter()
        status = model.optimize(max_seconds=self.time_limit, max_nodes=_MOST_NODES)
        if time.perf_counter() - started >= self.time_limit:
            log.warning(
                "The solver ran out of time, so the roster may be poor, and another run may give another. "
                "--time-limit gives it longer."
            )
        if status not in (mip.OptimizationStatus.OPTIMAL, mip.OptimizationStatus.FEASIBLE):
            return None
        # Running totals are rounded, which keeps a relaxation's drivers in each period nearly as they were.
        values = np.array([count.x for count in counts])
        rounded = np.rint(values) if whole else np.diff(np.rint(values.cumsum()), prepend=0)
        bound = model.objective_bound if whole else model.objective_value
        if model.objective_value - bound <= model.max_mip_gap_abs:
            bound = model.objective_value
        return Solution(rounded.astype(np.int64), float(shortfall.x), self.lost(values), float(bound), goal)


def _sums(matrix: csr_array, variables: list[mip.Var]) -> list[mip.LinExpr]:
    """The product of the two, a row at a time."""
    rows = zip(np.split(matrix.indices, matrix.indptr[1:-1]), np.split(matrix.data, matrix.indptr[1:-1]), strict=True)
    return [mip.LinExpr([variables[column] for column in columns], values.tolist()) for columns, values in rows]
