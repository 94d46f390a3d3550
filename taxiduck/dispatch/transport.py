"""The matching problem of Xu et al.'s Algorithm 2, solved through python-mip.

It is a transport problem, so with whole supplies and demands the simplex method's answer to the
relaxation is whole, and no branching is needed.
"""

import mip
import numpy as np
from numpy.typing import NDArray

from taxiduck.dispatch.greedy import cheapest_first
from taxiduck.dispatch.state import Drives, Floats, Ints

_FIRST_ARCS = 4  # for each row and column
_TOLERANCE = 1e-6


def least_cost(cost: Floats, supply: Ints, demand: Ints) -> Drives:
    """Match as many as supply and demand allow, at the least total cost.

    `cost` is supply by demand, and the result indexes its rows and columns. Building a model
    costs more than solving it, so it starts with the likeliest arcs and gains only those that the
    duals show could help. The answer is optimal over all arcs.
    """
    greedy = cheapest_first(cost, supply, demand)
    if _cannot_improve(greedy, cost, supply, demand):
        return greedy
    # With every arc paying, the empty plan is feasible and the best plan matches the most.
    cost = cost - cost.max() - 1.0
    wanted = _cheapest_arcs(cost, supply.sum() >= demand.sum())
    wanted[greedy.origin, greedy.destination] = True
    while True:
        taxis, supply_price, demand_price = _solve(cost, supply, demand, wanted)
        reduced = cost - supply_price[:, None] - demand_price
        helpful = (reduced < -_TOLERANCE) & ~wanted
        if not helpful.any():
            rows, columns = np.nonzero(wanted)
            return Drives(rows, columns, taxis).where(taxis > 0)
        wanted |= helpful & (_cheapest_arcs(reduced, True) | _cheapest_arcs(reduced, False))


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


def _solve(cost: Floats, supply: Ints, demand: Ints, arcs: NDArray[np.bool_]) -> tuple[Ints, Floats, Floats]:
    """The best plan over `arcs`, with the dual price of each supply and each demand."""
    # HiGHS, because CBC prints to standard output when a model has no integer variable.
    model = mip.Model(solver_name=mip.HIGHS)
    model.verbose = 0
    rows, columns = np.nonzero(arcs)
    flows = [model.add_var(obj=price) for price in cost[rows, columns].tolist()]
    limits = []
    for ends, bounds in ((rows, supply), (columns, demand)):
        members: dict[int, list[mip.Var]] = {}
        for end, flow in zip(ends.tolist(), flows, strict=True):
            members.setdefault(end, []).append(flow)
        limits.append(
            {
                end: model.add_constr(mip.LinExpr(group, [1.0] * len(group), -float(bounds[end]), mip.LESS_OR_EQUAL))
                for end, group in members.items()
            }
        )
    status = model.optimize()
    if status != mip.OptimizationStatus.OPTIMAL:
        raise RuntimeError(f"the solver ended a matching with the status {status.name}")
    supply_price, demand_price = np.zeros(len(supply)), np.zeros(len(demand))
    for prices, constraints in zip((supply_price, demand_price), limits, strict=True):
        prices[list(constraints)] = [constraint.pi for constraint in constraints.values()]
    taxis = np.rint(np.array([flow.x for flow in flows], dtype=float)).astype(np.int64)
    return taxis, supply_price, demand_price
