"""Send each rider the nearest idle taxi, and never rebalance."""

import numpy as np

from taxiduck.dispatch.policies.base import BasePolicy
from taxiduck.dispatch.solvers.greedy import aging_km, cheapest_first, plan_between, reachable_km, serve_own_area
from taxiduck.dispatch.state import Decision, Drives, Snapshot


class Nearest(BasePolicy):
    """Riders take their own area's taxis; of the rest, the closest rider and taxi pair first."""

    def decide(self, state: Snapshot) -> Decision:
        local, idle, waiting = serve_own_area(state, self.travel)
        sources, sinks = np.flatnonzero(idle), np.flatnonzero(waiting)
        cost = reachable_km(state, self.travel, sources, sinks) - aging_km(state)[sinks]
        plan = cheapest_first(cost, idle[sources], waiting[sinks])
        return Decision(local + plan_between(plan, sources, sinks), Drives.none())
