"""Algorithm 2 of Xu et al. (2018): serve each area, roll forward, then match what remains."""

import numpy as np

from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.policies.base import BasePolicy, Tuning
from taxiduck.dispatch.solvers.flow import SolveError
from taxiduck.dispatch.solvers.greedy import aging_km, cheapest_first, plan_between, serve_own_area
from taxiduck.dispatch.solvers.transport import least_cost
from taxiduck.dispatch.state import MINUTE, Decision, Drives, Floats, Ints, Snapshot
from taxiduck.dispatch.travel import Travel


class Lookahead(BasePolicy):
    """Moves spare taxis to the requests, real and predicted, that the next minutes leave unmet.

    The paper is silent on shortages. Here real riders come before predicted ones, and a rider
    stops counting on a taxi due in their own area once they have waited out the lookahead. If a solve fails or
    runs out of time, the nearest pairs are matched first instead.

    Two variants depart from the paper, and are off unless --mend names them. `inbound` counts the taxis
    already sent that will land after the window. `riders-first` never leaves a rider to wait for a taxi that is due.
    """

    default_lookahead = 10
    known_mends = ("inbound", "riders-first")

    def __init__(self, travel: Travel, outlook: Outlook, lookahead: int = 0, tuning: Tuning | None = None) -> None:
        super().__init__(travel, outlook, lookahead, tuning)
        self._sent_to = self._landing_at = np.zeros(0, dtype=np.int64)
        self._expected_so_far = np.zeros(travel.areas)

    def decide(self, state: Snapshot) -> Decision:
        local, idle, waiting = serve_own_area(state, self.travel)
        overdue = np.where(state.longest_wait > self.lookahead * MINUTE, waiting, 0)
        if "riders-first" in self.tuning.mends:
            overdue = waiting
        stock, real, predicted = self._roll_forward(state, idle, waiting - overdue)
        real += overdue
        if "inbound" in self.tuning.mends:
            predicted = np.maximum(predicted - self._landing_late(state.now), 0)
        spare = np.minimum(idle, stock)  # only a taxi that is idle now can leave now
        if real.sum() > spare.sum():
            spare, predicted = idle, np.zeros_like(predicted)
        pickups, rebalancing = self._match(state, spare, real, predicted)
        if "inbound" in self.tuning.mends:
            self._record_inbound(rebalancing, state.now)
        return Decision(local + pickups, rebalancing)

    def _record_inbound(self, drives: Drives, now: int) -> None:
        landing_at = now + self.travel.empty_seconds(drives.origin, drives.destination, now)
        self._sent_to = np.concatenate([self._sent_to, np.repeat(drives.destination, drives.taxis)])
        self._landing_at = np.concatenate([self._landing_at, np.repeat(landing_at, drives.taxis)])

    def _landing_late(self, now: int) -> Ints:
        """By area, the taxis on their way that the window does not see yet."""
        late = self._landing_at > now + self.lookahead * MINUTE
        self._sent_to, self._landing_at = self._sent_to[late], self._landing_at[late]
        return np.bincount(self._sent_to, minlength=self.travel.areas)

    def _roll_forward(self, state: Snapshot, idle: Ints, waiting: Ints) -> tuple[Ints, Ints, Ints]:
        """By area, at the window's end: taxis left, and real and predicted riders unserved."""
        minutes, areas = self.lookahead, self.travel.areas
        stock, real, predicted = idle.copy(), waiting.copy(), np.zeros_like(waiting)
        if not minutes:
            return stock, real, predicted
        new_requests = self._predicted_requests(state.now)
        due = (state.arrival_at - state.now - 1) // MINUTE
        soon = due < minutes
        arrivals = _tally(due[soon] * areas + state.arrival_area[soon], None, minutes, areas)
        origin, landing, share = self._short_rides(state.now)
        arriving, arrived = np.zeros(areas), np.zeros_like(stock)
        for minute in range(minutes):
            arriving += arrivals[minute]
            stock += _rounded(arriving) - arrived
            arrived = _rounded(arriving)
            predicted += new_requests[minute]
            served = np.minimum(stock, real + predicted)
            served_real = np.minimum(served, real)
            stock -= served
            real -= served_real
            predicted -= served - served_real
            landed = _tally(landing, served[origin] * share, minutes, areas)
            arrivals[minute:] += landed[: minutes - minute]
        return stock, real, predicted

    def _predicted_requests(self, now: int) -> Ints:
        """Whole requests by minute and area.

        The day's running total is rounded: rounding each minute would erase a quiet area.
        """
        rates = self.outlook.rates(now, self.lookahead)
        totals = np.cumsum(np.vstack([self._expected_so_far, rates]), axis=0)
        self._expected_so_far = totals[1]
        return np.diff(_rounded(totals), axis=0)

    def _short_rides(self, now: int) -> tuple[Ints, Ints, Floats]:
        """Predicted rides that can end in the window: origin, cell of landing, and share."""
        rides = self.outlook.destinations(now)
        seconds = self.travel.empty_seconds(rides.origin, rides.origin, now)
        seconds += self.travel.ride_seconds(rides.origin, rides.destination, now)
        minutes = -(-seconds // MINUTE)
        short = minutes < self.lookahead
        landing = minutes[short] * self.travel.areas + rides.destination[short]
        return rides.origin[short], landing, rides.share[short]

    def _match(self, state: Snapshot, spare: Ints, real: Ints, predicted: Ints) -> tuple[Drives, Drives]:
        """The drives to real riders and to predicted ones, at the least empty distance."""
        sources, riders, expected = map(np.flatnonzero, (spare, real, predicted))
        sinks = np.concatenate([riders, expected])
        if not len(sources) or not len(sinks):
            return Drives.none(), Drives.none()
        cost = self.travel.empty_km[np.ix_(sources, sinks)]
        # No saving of distance outweighs serving a real rider in place of a predicted one.
        cost[:, : len(riders)] -= cost.max() + 1.0 + aging_km(state)[riders]
        supply, demand = spare[sources], np.concatenate([real[riders], predicted[expected]])
        try:
            plan = least_cost(cost, supply, demand, self.tuning.time_limit)
        except SolveError:
            self.fallbacks += 1
            plan = cheapest_first(cost, supply, demand)
        drives = plan_between(plan, sources, sinks)
        to_rider = plan.destination < len(riders)
        return drives.where(to_rider), drives.where(~to_rider)


def _rounded(values: Floats) -> Ints:
    return np.floor(values + 0.5).astype(np.int64)


def _tally(cells: Ints, weights: Floats | None, minutes: int, areas: int) -> Floats:
    totals = np.bincount(cells, weights, minlength=minutes * areas)
    return totals.astype(np.float64).reshape(minutes, areas)
