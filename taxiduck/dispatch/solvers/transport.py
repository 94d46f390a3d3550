"""The matching problem of Xu et al.'s Algorithm 2, solved through python-mip.

It is a transport problem, so with whole supplies and demands the simplex method's answer to the
relaxation is whole, and no branching is needed.
"""

import math
import time

import numpy as np
from numpy.typing import NDArray

from taxiduck.dispatch.solvers.column_generation import generate_columns
from taxiduck.dispatch.solvers.flow import FlowSolver
from taxiduck.dispatch.solvers.greedy import cheapest_first
from taxiduck.dispatch.state import Drives, Floats, Ints

_FIRST_ARCS = 4  # for each row and column
_TOLERANCE = 1e-6


def least_cost(cost: Floats, supply: Ints, demand: Ints, time_limit: float = math.inf) -> Drives:
    """Match as many as supply and demand allow, at the least total cost.

    `cost` is supply by demand, and the result indexes its rows and columns. Building a model
    costs more than solving it, so it starts with the likeliest arcs and gains only those that the
    duals show could help. The answer is optimal over all arcs. Raises a SolveError if a solve
    fails, or they take longer than `time_limit` seconds in all.
    """
    greedy = cheapest_first(cost, supply, demand)
    if _cannot_improve(greedy, cost, supply, demand):
        return greedy
    problem = _RestrictedProblem(cost, supply, demand, greedy)
    deadline = time.perf_counter() + time_limit
    generate_columns(lambda: problem.solve(deadline - time.perf_counter()), problem.add_arcs)
    return problem.plan


class _RestrictedProblem:
    """The problem over some of its arcs. Nodes are numbered sources first, then sinks."""

    def __init__(self, cost: Floats, supply: Ints, demand: Ints, first_plan: Drives) -> None:
        # With every arc paying, the empty plan is feasible and the best plan matches the most.
        self._cost = cost - cost.max() - 1.0
        self._limits = np.concatenate([supply, demand]).astype(np.float64)
        self._arcs = _cheapest_arcs(self._cost, supply.sum() >= demand.sum())
        self._arcs[first_plan.origin, first_plan.destination] = True
        self.plan = first_plan

    def solve(self, seconds: float) -> Floats:
        """Returns each node's dual. A warm start, or nodes in another order, would break ties another way."""
        rows, columns = np.nonzero(self._arcs)
        ends = np.concatenate([rows, len(self._cost) + columns])
        nodes = list(dict.fromkeys(ends.tolist()))
        position = np.zeros(len(self._limits), dtype=np.int64)
        position[nodes] = np.arange(len(nodes))
        tail, head = np.split(position[ends], 2)
        solver = FlowSolver(len(nodes), tail, head, self._cost[rows, columns], bipartite=True)
        solver.set_supply(self._limits[nodes])
        duals = np.zeros(len(self._limits))
        duals[nodes] = solver.solve(seconds)
        taxis = solver.flows(np.arange(len(rows)))
        self.plan = Drives(rows, columns, taxis).where(taxis > 0)
        return duals

    def add_arcs(self, duals: Floats) -> bool:
        sources = len(self._cost)
        reduced = self._cost + duals[:sources, None] + duals[sources:]
        helpful = (reduced < -_TOLERANCE) & ~self._arcs
        self._arcs |= helpful & (_cheapest_arcs(reduced, True) | _cheapest_arcs(reduced, False))
        return bool(helpful.any())


def _cannot_improve(plan: Drives, cost: Floats, supply: Ints, demand: Ints) -> bool:
    """Whether the scarce side already has its first choice throughout."""
    if not len(plan.taxis) or min(cost.shape) == 1:
        return True
    paid = cost[plan.origin, plan.destination]
    if supply.sum() >= demand.sum():
        return bool((paid <= cost.min(axis=0)[plan.destination]).all())
    return bool((paid <= cost.min(axis=1)[plan.origin]).all())


def _cheapest_arcs(cost: Floats, of_each_column: bool) -> NDArray[np.bool_]:
    axis = 0 if of_each_column else 1
    cheapest = np.argsort(cost, axis=axis, kind="stable")
    keep = cheapest[:_FIRST_ARCS] if of_each_column else cheapest[:, :_FIRST_ARCS]
    arcs = np.zeros(cost.shape, dtype=bool)
    np.put_along_axis(arcs, keep, True, axis=axis)
    return arcs
