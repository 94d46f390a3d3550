"""Recording a policy's linear programs, to solve them again in highspy without python-mip."""

import math
from collections.abc import Callable
from functools import partial

import highspy
import numpy as np
from scipy.sparse import csc_array

from taxiduck.dispatch.solvers.flow import OUTSIDE, FlowSolver
from taxiduck.dispatch.state import Floats, Ints


class DirectSolver:
    """The same programs in highspy, changed in bulk and started from the last basis."""

    def start(self, nodes: int, tail: Ints, head: Ints, cost: Floats) -> None:
        self.highs = highspy.Highs()
        self.highs.silent()
        self.supply = np.zeros(nodes)
        self.highs.addRows(nodes, np.full(nodes, -np.inf), self.supply, 0, [], [], [])
        self.add_arcs(tail, head, cost)

    def add_arcs(self, tail: Ints, head: Ints, cost: Floats) -> None:
        count = len(cost)
        node, arc, sign = np.r_[tail, head], np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)
        inside = node != OUTSIDE
        matrix = csc_array((sign[inside], (node[inside], arc[inside])), shape=(len(self.supply), count))
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, cost, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def set_supply(self, supply: Floats) -> None:
        nodes = np.flatnonzero(supply != self.supply)
        self.highs.changeRowsBounds(len(nodes), nodes, np.full(len(nodes), -np.inf), supply[nodes])
        self.supply = supply

    def set_arcs(self, cost: Floats, capacity: Floats) -> None:
        arcs = np.arange(len(cost))
        self.highs.changeColsCost(len(arcs), arcs, cost)
        self.highs.changeColsBounds(len(arcs), arcs, np.zeros(len(arcs)), capacity)

    def solve(self, optimum: float) -> None:
        self.highs.run()
        self.highs.getSolution()
        if not np.isclose(self.highs.getObjectiveValue(), optimum, rtol=1e-6, atol=1e-3):
            raise SystemExit("highspy found another optimum, so the programs differ.")


def recording_solver(calls: list[Callable[[], None]]) -> type[FlowSolver]:
    """A FlowSolver that adds to `calls` each change and each solve, as a call on one DirectSolver."""
    direct = DirectSolver()

    class RecordingSolver(FlowSolver):
        def __init__(self, nodes: int, tail: Ints, head: Ints, cost: Floats) -> None:
            super().__init__(nodes, tail, head, cost)
            calls.append(partial(direct.start, nodes, tail, head, cost))

        def add_arcs(self, tail: Ints, head: Ints, cost: Floats) -> None:
            super().add_arcs(tail, head, cost)
            calls.append(partial(direct.add_arcs, tail, head, cost))

        def set_supply(self, supply: Floats) -> None:
            super().set_supply(supply)
            calls.append(partial(direct.set_supply, supply))

        def set_arcs(self, cost: Floats, capacity: Floats) -> None:
            super().set_arcs(cost, capacity)
            calls.append(partial(direct.set_arcs, cost, capacity))

        def solve(self, seconds: float = math.inf) -> Floats:
            duals = super().solve(seconds)
            calls.append(partial(direct.solve, self.cost()))
            return duals

    return RecordingSolver
