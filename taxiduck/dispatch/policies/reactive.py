"""A simple rule after Alonso-Mora et al. (2017): send idle taxis to where service has just failed."""

import numpy as np

from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.dispatch.solvers.greedy import move_nearest_first
from taxiduck.dispatch.state import MINUTE, Decision, Snapshot


class Reactive(Nearest):
    """Serves riders as `nearest` does, and sends idle taxis to each area where one was lost or will wait long.

    The paper reacts to unserved requests alone, but where riders never leave there are none.
    """

    default_max_move_minutes = 120.0
    long_wait_minutes = 4.0
    taxis_per_rider = 8.0
    reserve = 3  # the idle taxis that an area keeps

    def decide(self, state: Snapshot) -> Decision:
        pickups, areas = super().decide(state).pickups, self.travel.areas
        drive = self.travel.empty_seconds(pickups.origin, pickups.destination, state.now)
        is_long = state.longest_wait[pickups.destination] + drive > self.long_wait_minutes * MINUTE
        failed = state.lost + pickups.where(is_long).reaching(areas)
        state = state.after(pickups)
        inbound = np.bincount(state.arrival_area[state.arrival_is_empty], minlength=areas)
        wanted = np.ceil(self.taxis_per_rider * failed).astype(np.int64) - inbound - state.idle
        spare = np.minimum(state.idle - self.reserve, state.movable) * (failed == 0)
        return Decision(pickups, move_nearest_first(self.travel, state.now, spare, wanted, self.max_move_minutes))
