"""A simple rule: keep each area stocked in proportion to its demand."""

import numpy as np

from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.policies.base import Tuning
from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.dispatch.solvers.greedy import move_nearest_first
from taxiduck.dispatch.state import MINUTE, Decision, Drives, Snapshot
from taxiduck.dispatch.travel import Travel

REFILL_SECONDS = 5 * MINUTE


class Refill(Nearest):
    """Serves riders as `nearest` does. Every five minutes it tops each area up to its share of the spare taxis."""

    default_lookahead = 60
    default_max_move_minutes = 120.0
    spare_share = 0.9  # of the taxis counted, the part that is shared out. The rest may stand anywhere
    busy_share = 0.0  # of the busy taxis, the part that is counted too. That steadies the targets
    slack = 0.25  # the taxis by which an area must be over its share before it gives any up
    prior_pickups = 4.0  # as in `Outlook.shrunk_rates`
    due_minutes = 30.0  # a taxi whose ride ends this soon counts as spare where it ends

    def __init__(self, travel: Travel, outlook: Outlook, lookahead: int = 0, tuning: Tuning | None = None) -> None:
        super().__init__(travel, outlook, lookahead, tuning)
        self._refilled_at: int | None = None

    def decide(self, state: Snapshot) -> Decision:
        pickups = super().decide(state).pickups
        if not self.lookahead or (self._refilled_at is not None and 0 < state.now - self._refilled_at < REFILL_SECONDS):
            return Decision(pickups, Drives.none())
        self._refilled_at = state.now
        return Decision(pickups, self._refill(state.after(pickups)))

    def _refill(self, state: Snapshot) -> Drives:
        demand = self.outlook.shrunk_rates(state.now, self.lookahead, self.prior_pickups).sum(axis=0)
        if not demand.any():
            return Drives.none()
        is_due = state.arrival_is_empty | (state.arrival_at <= state.now + self.due_minutes * MINUTE)
        stock = state.idle + np.bincount(state.arrival_area[is_due], minlength=self.travel.areas)
        share = self.spare_share * (stock.sum() + self.busy_share * (~is_due).sum()) * demand / demand.sum()
        if not self.outlook.has_forecast(state.now):  # or the day's first rider would draw the whole fleet
            share = np.minimum(share, np.ceil(demand.round(6)))
        target, kept = np.rint([share, share + self.slack]).astype(np.int64)
        spare = np.minimum(stock - kept, state.movable)
        return move_nearest_first(self.travel, state.now, spare, target - stock, self.max_move_minutes)
