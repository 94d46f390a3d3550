"""Model-predictive control: serve the riders, plan the spare taxis ahead, and make only the plan's first moves."""

import logging
import time

import numpy as np

from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.policies.base import BasePolicy, Tuning
from taxiduck.dispatch.policies.mpc import plan_inputs
from taxiduck.dispatch.policies.mpc.network import Costs, Network
from taxiduck.dispatch.policies.mpc.parameters import Parameters
from taxiduck.dispatch.solvers.flow import SolveError
from taxiduck.dispatch.solvers.greedy import aging_km, cheapest_first, plan_between, reachable_km, serve_own_area
from taxiduck.dispatch.state import HOUR, MINUTE, Decision, Drives, Floats, Ints, Snapshot
from taxiduck.dispatch.travel import Travel

log = logging.getLogger(__name__)

KM_COST = 0.7
PLAN_SECONDS = 4 * MINUTE
VALUE_SECONDS = 15 * MINUTE  # how often the spare taxis' rewards are renewed
STILL_COVERED = 0.9  # of the demand that a new network would cover
RIDE_WEIGHT = 0.4  # of an expected ride's km against an empty km, when riders outnumber the fleet
MOST_WORTH = 20  # minutes. In a shortage the duals are far larger, and would send taxis across the city


class Mpc(BasePolicy):
    """If a solve fails or runs out of time, riders are still served, and spare taxis stay put until the next plan."""

    default_lookahead = 120
    default_km_cost = KM_COST
    default_max_move_minutes = 60.0
    parameters = Parameters()

    def __init__(self, travel: Travel, outlook: Outlook, lookahead: int = 0, tuning: Tuning | None = None) -> None:
        super().__init__(travel, outlook, lookahead, tuning)
        self._km_cost = KM_COST if self.tuning.km_cost is None else self.tuning.km_cost
        self._edges = plan_inputs.period_edges(lookahead)
        self._network: Network | None = None
        self._miss = np.zeros(0)
        self._built_at = 0
        self._valued_at: int | None = None
        self._planned_at: int | None = None

    def decide(self, state: Snapshot) -> Decision:
        pickups = self._pickups(state)
        if not self.lookahead or (self._planned_at is not None and 0 < state.now - self._planned_at < PLAN_SECONDS):
            return Decision(pickups, Drives.none())
        left, hired = state.after(pickups), pickups.reaching(self.travel.areas)
        if not left.movable.any():
            return Decision(pickups, Drives.none())
        self._planned_at = state.now
        try:
            return Decision(pickups, self._rebalance(left, hired))
        except SolveError as error:
            log.debug("No plan at second %d: %s.", state.now, error)
            self.fallbacks += 1
            self._network = None
            return Decision(pickups, Drives.none())

    def _pickups(self, state: Snapshot) -> Drives:
        """Riders take their own area's taxis, or one about to be free there, or else a near one that can be spared."""
        local, idle, waiting = serve_own_area(state, self.travel)
        sources, sinks = np.flatnonzero(idle), np.flatnonzero(waiting)
        if not len(sources) or not len(sinks):
            return local
        km, waiting = reachable_km(state, self.travel, sources, sinks), waiting[sinks]
        # A taxi that is due may come late, which would lose a rider who leaves.
        if state.patience is None:
            waiting = waiting - self._due_sooner(state, sources[km.argmin(axis=0)], sinks)
            if state.waiting.sum() > state.idle.sum() + len(state.arrival_at):
                # Only freeing taxis sooner shortens so long a queue.
                km = km + RIDE_WEIGHT * plan_inputs.ride_km(self.outlook.destinations(state.now), self.travel)[sinks]
        if self._network is not None:
            km = km + self.parameters.worth_km * np.minimum(self._network.idle_worth[sources, None], MOST_WORTH)
        plan = cheapest_first(km - aging_km(state)[sinks], idle[sources], np.maximum(waiting, 0))
        return local + plan_between(plan, sources, sinks)

    def _due_sooner(self, state: Snapshot, nearest: Ints, sinks: Ints) -> Ints:
        """For each sink, the taxis that will be free there soon enough to beat the nearest idle one."""
        travel = self.travel
        saved = travel.empty_seconds(nearest, sinks, state.now) - travel.pickup_minutes * MINUTE
        saved += self._km_cost * MINUTE * (travel.empty_km[nearest, sinks] - travel.pickup_km)
        worth_waiting = np.zeros(travel.areas)
        # Without a limit, each rider would wait for the next taxi due, and a queue would stand.
        worth_waiting[sinks] = np.minimum(saved, self.parameters.due_minutes * MINUTE - state.longest_wait[sinks])
        soon = state.arrival_at - state.now <= worth_waiting[state.arrival_area] // MINUTE * MINUTE
        return np.bincount(state.arrival_area[soon], minlength=travel.areas)[sinks]

    def _rebalance(self, state: Snapshot, hired: Ints) -> Drives:
        deadline = time.perf_counter() + self.tuning.time_limit
        # A lost rider costs enough that even a faint sign of demand is worth the drive.
        prior_pickups = self.parameters.prior_pickups if state.patience is None else 0
        rates = self.outlook.shrunk_rates(state.now, self.lookahead, prior_pickups)
        network = self._network_for(state, rates)
        if network is None:
            return Drives.none()
        areas = network.areas
        rides = self.outlook.destinations(state.now)
        net = plan_inputs.net_arrivals(
            state, hired, rates, rides, self.travel, areas, self._edges, self.parameters.ending_minutes
        )
        if self._valued_at is None or self.outlook.certain or state.now - self._valued_at >= VALUE_SECONDS:
            dispersion = np.zeros(len(areas)) if self.outlook.certain else self.outlook.dispersion(state.now)[areas]
            network.value_spares(
                *plan_inputs.spare_tiers(rates[:, areas], dispersion, self._miss, self._edges, self.parameters)
            )
            self._valued_at = state.now
        return network.plan(state.movable, net, deadline)

    def _network_for(self, state: Snapshot, rates: Floats) -> Network | None:
        """The last network while it still fits the hour's speed and the demand. None if no rider is expected."""
        if not rates.any():
            return None
        areas = plan_inputs.busiest_areas(rates)
        demand, now, parameters = rates.sum(axis=0), state.now, self.parameters
        if (
            self._network is None
            or now // HOUR != self._built_at // HOUR
            or demand[self._network.areas].sum() < STILL_COVERED * demand[areas].sum()
        ):
            land_by = plan_inputs.landing_deadlines(self._edges, rates)
            fares = self.outlook.relative_fares(now)[areas]
            lost = parameters.lost_minutes * (1 + parameters.fare_share * (fares - 1))
            backlog = plan_inputs.backlog_minutes(self._edges, lost, state.patience, parameters)
            costs = Costs(self._km_cost, parameters.move_minutes, self.max_move_minutes, backlog)
            self._network = Network(self.travel, now, areas, self._edges, land_by, plan_inputs.TIERS, costs)
            self._miss = plan_inputs.miss_minutes(self.travel, areas, state, self._km_cost, lost)
            self._built_at, self._valued_at = now, None
        return self._network
