"""Taxis as a flow over areas and periods.

A node holds the taxis idle now in any area, or those in a planned area during a period. Arcs keep
taxis for the next period, owe them to riders who wait, or move them. Of the many possible moves,
the network gains only those that the duals show would help.
"""

import time
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from taxiduck.dispatch.solvers.column_generation import generate_columns
from taxiduck.dispatch.solvers.flow import OUTSIDE, FlowSolver
from taxiduck.dispatch.state import MINUTE, Drives, Floats, Ints
from taxiduck.dispatch.travel import Travel

DELAY_DISCOUNT = 0.003  # for each minute that a move is put off: the need for it may pass
FIRST_ROUNDS, LATER_ROUNDS = 6, 2  # solves in one plan, with moves added between them
OUTLYING_DELAY = 8  # minutes
LEAST_MOVE_COST = 1e-3  # so that no taxi drives for nothing, even when a km is free
LEAST_GAIN = 0.15  # minutes


@dataclass(frozen=True)
class Costs:
    """In minutes of a rider's waiting."""

    km: float
    move: float  # of any move, so that none is made for a negligible gain
    max_move_minutes: float
    backlog: Floats  # by period and planned area, of a rider who has no taxi then


class Network:
    """A plan's structure, for one set of areas and one speed. Each `plan` fills it with new figures."""

    def __init__(
        self, travel: Travel, now: int, areas: Ints, edges: Ints, land_by: Floats, tiers: int, costs: Costs
    ) -> None:
        self.areas = areas
        periods, self._everywhere = len(edges) - 1, travel.areas
        self._node = travel.areas + np.arange(periods * len(areas)).reshape(periods, len(areas))
        # The candidate moves: a row for each node and time of leaving, and a column for each planned area.
        everywhere = np.arange(travel.areas)
        self._outlying = np.setdiff1d(everywhere, areas)
        origin = np.concatenate([everywhere, self._outlying, np.tile(areas, periods - 1)])
        self._move_tail = np.concatenate([everywhere, self._outlying, self._node[1:].ravel()])
        # An outlying taxi has no later nodes, so it gets a later drive: else all that the plan needs would leave now.
        starts = [0, OUTLYING_DELAY, *edges[1:-1]]
        self._leaves = np.repeat(starts, [travel.areas, len(self._outlying)] + [len(areas)] * (periods - 1))
        minutes = np.maximum(travel.empty_seconds(everywhere[:, None], areas, now), 1) / MINUTE
        cost = costs.km * travel.empty_km[:, areas] + costs.move + LEAST_MOVE_COST * (1 + minutes)
        cost[minutes > costs.max_move_minutes] = np.inf
        cost[areas, np.arange(len(areas))] = np.inf
        lands = np.searchsorted(land_by, self._leaves[:, None] + minutes[origin])
        # Were a later drive to land in the same period as one that leaves now, every plan would put it off again.
        lands[travel.areas :] = np.maximum(lands[travel.areas :], lands[origin[travel.areas :]] + 1)
        self._move_head = self._node[np.minimum(lands, periods - 1), np.arange(len(areas))]
        discount = np.exp(-DELAY_DISCOUNT * self._leaves[:, None])
        self._move_cost = np.where(lands < periods, cost[origin] * discount, np.inf)

        here = self._node.ravel()
        later = np.concatenate([self._node[1:].ravel(), np.full(len(areas), OUTSIDE)])
        tail = np.concatenate([np.tile(here, tiers + 1), later, areas])
        head = np.concatenate([np.tile(later, tiers + 1), here, self._node[0]])
        cost = np.concatenate([np.zeros((tiers + 1) * len(here)), costs.backlog.ravel(), np.zeros(len(areas))])
        self._solver = FlowSolver(travel.areas + len(here), tail, head, cost)
        self._fixed_arcs = len(tail)
        self._moves = np.zeros((2, 0), dtype=np.int64)  # the row and column of each move added
        self._rounds = FIRST_ROUNDS
        self.idle_worth = np.zeros(travel.areas)  # by area, what one more taxi would have saved the last plan

    def value_spares(self, size: Floats, reward: Floats) -> None:
        """Set how many taxis each tier holds and what each earns there: tier by period by area."""
        self._solver.set_arcs(-reward.ravel(), size.ravel())

    def plan(self, idle: Ints, net: Floats, deadline: float) -> Drives:
        """The moves to make now. `deadline` is by `time.perf_counter`."""
        self._solver.set_supply(np.concatenate([idle, net.ravel()]))
        stock = idle[self.areas] + np.cumsum(net, axis=0)
        may_leave = np.flatnonzero(np.concatenate([idle > 0, idle[self._outlying] > 0, (stock[1:] > 0).ravel()]))
        generate_columns(
            solve=lambda: self._solve(deadline),
            add_columns=lambda duals: self._add_moves(duals, may_leave),
            most_solves=self._rounds,
        )
        self._rounds = LATER_ROUNDS

        now = np.flatnonzero(self._moves[0] < self._everywhere)
        taxis = self._solver.flows(self._fixed_arcs + now)
        return Drives(self._moves[0, now], self.areas[self._moves[1, now]], taxis).where(taxis > 0)

    def _solve(self, deadline: float) -> Floats:
        duals = self._solver.solve(deadline - time.perf_counter())
        self.idle_worth = duals[: self._everywhere].copy()
        self.idle_worth[self.areas] = duals[self._node[0]]
        return duals

    def _add_moves(self, duals: Floats, rows: Ints) -> bool:
        """Add the best move out of each node and into each area, where it would help. Returns whether any would."""
        if not len(rows):
            return False
        gain = duals[self._move_head[rows]] - self._move_cost[rows] - duals[self._move_tail[rows], None]
        columns = np.arange(len(self.areas))
        row, column = [np.arange(len(rows))], [gain.argmax(axis=1)]
        bounds = [0, *np.flatnonzero(np.diff(self._leaves[rows])) + 1, len(rows)]
        for first, last in pairwise(bounds):
            row.append(first + gain[first:last].argmax(axis=0))
            column.append(columns)
        cells = np.unique(np.concatenate(row) * len(columns) + np.concatenate(column))
        cells = cells[gain.ravel()[cells] > LEAST_GAIN]
        helpful, target = np.divmod(cells, len(columns))
        source = rows[helpful]
        self._solver.add_arcs(self._move_tail[source], self._move_head[source, target], self._move_cost[source, target])
        self._moves = np.hstack([self._moves, [source, target]])
        return len(source) > 0
