"""Send each rider the nearest idle taxi, and never rebalance."""

import numpy as np

from taxiduck.dispatch.policies.base import BasePolicy
from taxiduck.dispatch.solvers.greedy import aging_km, cheapest_first, serve_own_area
from taxiduck.dispatch.state import Decision, Drives, Snapshot


class Nearest(BasePolicy):
    """Riders take their own area's taxis; of the rest, the closest rider and taxi pair first."""

    def decide(self, state: Snapshot) -> Decision:
        local, idle, waiting = serve_own_area(state)
        sources, sinks = np.flatnonzero(idle), np.flatnonzero(waiting)
        cost = self.travel.empty_km[np.ix_(sources, sinks)] - aging_km(state)[sinks]
        plan = cheapest_first(cost, idle[sources], waiting[sinks])
        sent = Drives(sources[plan.origin], sinks[plan.destination], plan.taxis)
        return Decision(local + sent, Drives.none())
