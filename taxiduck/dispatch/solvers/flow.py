"""A least-cost flow that python-mip keeps between solves, so that each starts from the last one's basis."""

import gc
import math
import time
from functools import cache
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from taxiduck.dispatch.state import Floats, Ints

if TYPE_CHECKING:
    import mip

OUTSIDE = -1  # the end of an arc that enters or leaves the network
Part = TypeVar("Part")


class SolveError(RuntimeError):
    """The solver failed, or ran out of time."""


class FlowSolver:
    """No node sends out more than it takes in plus its supply. Whole supplies and capacities give whole flows.

    In a `bipartite` network each arc uses up supply at both of its ends, as in a matching.
    """

    def __init__(self, nodes: int, tail: Ints, head: Ints, cost: Floats, bipartite: bool = False) -> None:
        self._tail, self._head, self._head_sign = tail, head, 1.0 if bipartite else -1.0
        self._model = quiet_model()
        self._arcs: list[mip.Var] = []
        self._nodes: list[mip.Constr] = []
        self._supply = np.zeros(nodes)
        self._cost = cost.copy()
        self._capacity = np.full(len(cost), np.inf)
        self._seconds_solving = 0.0

    def add_arcs(self, tail: Ints, head: Ints, cost: Floats) -> None:
        """More arcs between nodes, with no limit to their flow."""
        import mip

        self._build()
        for start, end, price in zip(tail.tolist(), head.tolist(), cost.tolist(), strict=True):
            column = mip.Column([self._nodes[start], self._nodes[end]], [1.0, self._head_sign])
            self._arcs.append(self._model.add_var(obj=price, column=column))

    def set_supply(self, supply: Floats) -> None:
        for node, value in _changes(self._supply, supply, self._nodes):
            node.rhs = value

    def set_arcs(self, cost: Floats, capacity: Floats) -> None:
        """New costs and capacities for the first arcs."""
        for arc, value in _changes(self._cost, cost, self._arcs):
            arc.obj = value
        for arc, value in _changes(self._capacity, capacity, self._arcs):
            arc.ub = value

    def solve(self, seconds: float = math.inf) -> Floats:
        """Find the best flow, and return what one more unit of supply would save at each node."""
        import mip

        if seconds <= 0:
            raise SolveError("no time is left")
        self._build()
        started = time.perf_counter()
        try:
            # HiGHS holds its limit against all the runs of one model together.
            status = self._model.optimize(max_seconds=self._seconds_solving + seconds)
        except mip.MipBaseException as error:
            raise SolveError(str(error)) from error
        self._seconds_solving += time.perf_counter() - started
        if status != mip.OptimizationStatus.OPTIMAL:
            raise SolveError(f"the solver ended with the status {status.name}")
        return -np.array([node.pi for node in self._nodes], dtype=np.float64)

    def cost(self) -> float:
        """The last solve's optimum."""
        return float(self._model.objective_value)

    def flows(self, arcs: Ints) -> Ints:
        """The last solve's flow on these arcs."""
        return np.rint(np.array([self._arcs[arc].x for arc in arcs.tolist()], dtype=np.float64)).astype(np.int64)

    def _build(self) -> None:
        """Put off until it is needed, since changing a model costs more than starting with the right figures."""
        import mip

        if self._nodes:
            return
        figures = zip(self._cost.tolist(), self._capacity.tolist(), strict=True)
        self._arcs = [self._model.add_var(obj=price, ub=capacity) for price, capacity in figures]
        terms: list[dict[mip.Var, float]] = [{} for _ in self._supply]
        for ends, sign in ((self._tail, 1.0), (self._head, self._head_sign)):
            for arc, node in zip(self._arcs, ends.tolist(), strict=True):
                if node != OUTSIDE:
                    terms[node][arc] = sign
        self._nodes = [
            self._model.add_constr(mip.LinExpr(expr=row, const=-supply, sense=mip.LESS_OR_EQUAL))
            for row, supply in zip(terms, self._supply.tolist(), strict=True)
        ]


def quiet_model() -> "mip.Model":
    """With HiGHS, because CBC prints to standard output when a model has no integer variable."""
    import mip

    _destroy_one_model()
    model = mip.Model(solver_name=mip.HIGHS)
    model.verbose = 0
    return model


@cache
def _destroy_one_model() -> None:
    """Or the process can hang: cffi holds a lock while it first looks up a function of HiGHS, and if the garbage
    collector then frees an old model, the first lookup of its destructor waits for that same lock."""
    import mip

    mip.Model(solver_name=mip.HIGHS)
    gc.collect()


def _changes(current: Floats, new: Floats, built: list[Part]) -> list[tuple[Part, float]]:
    """Write `new` over the start of `current`. Lists the model's arcs or nodes that change, once it has any."""
    changed = np.flatnonzero(current[: len(new)] != new)
    current[changed] = new[changed]
    return [(built[at], value) for at, value in zip(changed.tolist(), new[changed].tolist(), strict=True) if built]
