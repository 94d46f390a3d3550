from dataclasses import replace

import mip
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import nbinom

from taxiduck.dispatch.fleet import fleet_floor, start_areas
from taxiduck.dispatch.outlook import Destinations, KnownFares, Oracle, Outlook
from taxiduck.dispatch.policies.base import Tuning
from taxiduck.dispatch.policies.mpc import Mpc, plan_inputs
from taxiduck.dispatch.policies.mpc.parameters import Parameters
from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.dispatch.solvers.flow import OUTSIDE, FlowSolver, SolveError
from taxiduck.dispatch.state import Requests

from .cities import drives, hourly_outlook, ints, requests_of, simulate, snapshot, street

STREET = street(0, 4, 9, kmh=30)


def mpc(per_hour=(0, 0, 0), lookahead=90, **tuning):
    """Riders go to the far end of the street."""
    rides = Destinations(ints(0, 1, 2), ints(2, 2, 2), np.ones(3))
    return Mpc(STREET, hourly_outlook(requests_of(), per_hour, rides), lookahead, Tuning(**tuning))


def commute(share_of_floor, policy=Mpc, **tuning):
    """Three synthetic hours in which riders go from one end of a street to the other: the mean wait, and empty km."""
    rng = np.random.default_rng(0)
    travel, per_hour = street(0, 1.5, 3, 4.5, 6, 7.5, kmh=18), np.array([40, 25, 10, 4, 1, 0])
    origin = rng.choice(6, 240, p=per_hour / 80)
    destination = rng.choice(6, 240, p=per_hour[::-1] / 80)
    at = np.sort(rng.integers(0, 3 * 3600, 240))
    requests = Requests(at, origin, destination, travel.ride_seconds(origin, destination, at))
    forecasts = np.tile(per_hour.astype(float), (24, 3, 1))
    outlook = Outlook(requests, 3600, forecasts, {}, ends=3 * 3600)
    start = start_areas(round(share_of_floor * fleet_floor(requests, travel)), per_hour)
    log = simulate(requests, start, travel, policy(travel, outlook, 90, Tuning(**tuning)))
    return (log.picked_up_at - at).mean() / 60, travel.empty_km[log.moves.origin, log.moves.destination].sum()


@pytest.mark.parametrize("now", [0, 600, 41_017, 80_000])
def test_the_first_decision_sends_spare_taxis_to_the_demand(now):
    moves = mpc((30, 0, 0)).decide(snapshot((0, 20, 0), (0, 0, 0), now=now)).rebalancing
    assert (moves.origin.tolist(), moves.destination.tolist()) == ([1], [0])
    assert 4 <= moves.taxis.sum() < 20  # enough for the first riders, but not for the whole plan


def test_taxis_on_their_way_are_counted():
    state = snapshot((0, 20, 0), (0, 0, 0), arrivals=[(0, 60)] * 60)
    assert drives(mpc((30, 0, 0)).decide(state).rebalancing) == []


@pytest.mark.parametrize("lookahead", [0, 1, 2, 7, 240])
def test_a_real_rider_gets_the_last_taxi_at_any_lookahead(lookahead):
    decision = mpc((600, 0, 0), lookahead).decide(snapshot((0, 2, 0), (0, 0, 2)))
    assert (drives(decision.pickups), drives(decision.rebalancing)) == ([[1, 2, 2]], [])


def test_the_periods_cover_any_lookahead():
    for minutes in range(1, 241):
        edges = plan_inputs.period_edges(minutes)
        assert (edges[0], edges[-1]) == (0, minutes)
        assert (np.diff(edges) > 0).all()


@pytest.mark.parametrize(("due", "waited", "pickups"), [(60, 30, []), (600, 30, [[1, 0, 1]]), (60, 900, [[1, 0, 1]])])
def test_a_rider_waits_for_a_taxi_about_to_be_free_but_not_for_long(due, waited, pickups):
    state = snapshot((0, 1, 0), (1, 0, 0), waited, arrivals=[(0, due)])
    assert drives(mpc().decide(state).pickups) == pickups


@pytest.mark.parametrize(("peak", "deadlines"), [(1, [3, 8, 18]), (0, [3, 8, 18]), (2, [3, 6, 14])])
def test_taxis_must_land_early_in_a_period_unless_the_forecast_is_flat(peak, deadlines):
    rates = np.repeat([[1.0], [peak]], 9, axis=0)  # a peak of 0 is the end of a replay
    assert plan_inputs.landing_deadlines(ints(0, 3, 8, 18), rates).tolist() == deadlines


@pytest.mark.parametrize(("busy", "served"), [(9, 0), (0, 2)])
def test_short_rides_go_first_only_when_riders_outnumber_the_fleet(busy, served):
    # Area 0 is a km nearer to the taxi than area 2, but its rides are 9 km long.
    state = snapshot((0, 1, 0), (2, 0, 2), arrivals=[(1, 3000)] * busy)
    assert drives(mpc().decide(state).pickups) == [[1, served, 1]]


def test_the_oracle_has_a_taxi_waiting_for_a_lone_rider():
    requests = requests_of((3000, 2, 0, 60))
    log = simulate(requests, ints(0), STREET, Mpc(STREET, Oracle.without_forecasts(requests, 3), 90))
    assert log.picked_up_at.tolist() == [3060 + 120]


def test_a_less_certain_forecast_draws_more_spare_taxis():
    def sent(dispersion):
        forecasts = np.tile([120.0, 0, 0], (24, 3, 1))
        outlook = Outlook(requests_of(), 3600, forecasts, {}, np.full((24, 3), dispersion))
        return Mpc(STREET, outlook, 90).decide(snapshot((0, 200, 0), (0, 0, 0))).rebalancing.taxis.sum()

    assert sent(0.0) < sent(0.1) < sent(0.5)


def test_a_spare_taxi_is_worth_the_chance_that_demand_reaches_it():
    # With a mean this small, tiers are one taxi each and the flow serves nobody.
    parameters = Parameters(cover_minutes=15, tier_deviations=0.8, supply_dispersion=0.5, miss_weight=2)
    rates = np.full((15, 1), 0.05 / 15)
    size, reward = plan_inputs.spare_tiers(rates, np.array([1.5]), np.array([50.0]), ints(0, 15), parameters)
    assert size.ravel().tolist() == [1, 1, 1]
    assert reward.ravel() == pytest.approx(100 * nbinom.sf([0, 1, 2], 0.5, 1 / 1.1), rel=0.12)


def test_a_dearer_km_means_less_driving_and_more_waiting():
    waits, kms = zip(*(commute(3, km_cost=cost) for cost in (0, 1, 10)), strict=True)
    assert max(waits[:2]) < waits[2]  # the first two are both at the least that any policy gets
    assert kms[0] > kms[1] > kms[2]


@pytest.mark.parametrize(("share_of_floor", "ratio"), [(0.7, 1), (1, 1), (1.5, 1), (2.5, 0.6)])
def test_riders_wait_less_than_under_nearest(share_of_floor, ratio):
    assert commute(share_of_floor)[0] <= ratio * commute(share_of_floor, Nearest)[0]


def test_a_replay_repeats_itself_and_prints_nothing(capfd):
    assert commute(2) == commute(2)
    assert capfd.readouterr().out == ""


def fails(model, **limits):
    raise mip.InterfacingError("no answer")


@pytest.mark.parametrize("optimize", [fails, lambda model, **limits: mip.OptimizationStatus.TRUNCATED, None])
def test_a_failed_or_late_solve_is_counted_and_riders_are_still_served(monkeypatch, optimize):
    if optimize:
        monkeypatch.setattr(mip.Model, "optimize", optimize)
    policy = mpc((30, 0, 0), time_limit=5 if optimize else 1e-9)
    decision = policy.decide(snapshot((0, 20, 0), (0, 0, 1)))
    assert (drives(decision.pickups), drives(decision.rebalancing), policy.fallbacks) == ([[1, 2, 1]], [], 1)
    if optimize:
        monkeypatch.undo()
        assert policy.decide(snapshot((0, 19, 0), (0, 0, 0), now=900)).rebalancing.taxis.any()
        assert policy.fallbacks == 1


def random_flow(rng, nodes, arcs):
    """Arcs between nodes, and a dear one into each node, so that any supply is feasible."""
    tail = rng.integers(0, nodes, arcs)
    head = (tail + rng.integers(1, nodes, arcs)) % nodes
    cost = np.r_[rng.uniform(0, 5, arcs), np.full(nodes, 20.0)]
    return np.r_[tail, np.full(nodes, OUTSIDE)], np.r_[head, np.arange(nodes)], cost


@pytest.mark.parametrize("seed", range(4))
def test_a_changed_model_has_the_optimum_of_a_new_one_in_whole_taxis(seed):
    rng = np.random.default_rng(seed)
    tail, head, cost = random_flow(rng, 8, 12)
    solver, capacity = FlowSolver(8, tail, head, cost), np.full(20, np.inf)
    for _ in range(4):
        supply = rng.integers(-4, 5, 8).astype(float)
        cost[:5], capacity[:5] = rng.uniform(-3, 3, 5), rng.integers(0, 4, 5)
        new = [part[:3] for part in random_flow(rng, 8, 3)]
        solver.set_supply(supply)
        solver.set_arcs(cost[:5], capacity[:5])
        solver.add_arcs(*new)
        tail, head, cost, capacity = map(np.append, (tail, head, cost, capacity), [*new, [np.inf] * 3])
        solver.solve(5)
        nodes = np.arange(8)[:, None]
        best = linprog(
            cost, (tail == nodes) * 1.0 - (head == nodes), supply, bounds=np.c_[np.zeros(len(cost)), capacity]
        )
        assert solver.flows(np.arange(len(cost))) @ cost == pytest.approx(best.fun)
        assert solver.cost() == pytest.approx(best.fun)


def test_the_solver_itself_stops_at_the_limit():
    rng = np.random.default_rng(0)
    solver = FlowSolver(300, *random_flow(rng, 300, 3000))
    solver.set_supply(rng.integers(-4, 5, 300).astype(float))
    with pytest.raises(SolveError, match="status"):
        solver.solve(1e-9)


def test_no_taxi_is_sent_farther_than_the_cap():
    state = snapshot((0, 0, 20), (0, 0, 0))  # 18 minutes from the demand
    assert mpc((30, 0, 0), max_move_minutes=18).decide(state).rebalancing.taxis.any()
    assert drives(mpc((30, 0, 0), max_move_minutes=17).decide(state).rebalancing) == []


def test_no_taxi_is_moved_for_a_negligible_gain():
    # A km costs nothing here, and one rider in 1,000 hours is still not worth a drive.
    state = snapshot((0, 20, 0), (0, 0, 0))
    assert drives(mpc((0.001, 0, 0), km_cost=0).decide(state).rebalancing) == []
    assert drives(mpc((1, 0, 0), km_cost=0).decide(state).rebalancing) != []


def sent(state, **changes):
    return mpc((30, 0, 0)).decide(replace(state, **changes)).rebalancing.taxis.sum()


def test_shifts_that_are_about_to_start_take_the_place_of_moves():
    state, starting = snapshot((0, 20, 0), (0, 0, 0)), np.zeros(60, dtype=np.int64)
    assert sent(state) > 0 == sent(state, starting_area=starting, starting_at=starting + state.now + 60)


def test_taxis_whose_shifts_are_about_to_end_are_replaced():
    state, ending = snapshot((60, 20, 0), (0, 0, 0)), np.zeros(60, dtype=np.int64)
    assert sent(state) == 0 < sent(state, ending_area=ending, ending_at=ending + state.now + 300)


def test_the_plan_moves_drivers_who_follow_even_if_others_are_nearer():
    state = replace(snapshot((0, 20, 20), (0, 0, 0)), movable=ints(0, 0, 20))
    assert mpc((30, 0, 0)).decide(state).rebalancing.origin.tolist() == [2]


@pytest.mark.parametrize("dearer", [0, 2])
def test_where_riders_leave_the_last_taxi_goes_to_the_higher_fares(dearer):
    travel, requests = street(0, 6, 12, kmh=30), requests_of()
    outlook = hourly_outlook(requests, (2, 0, 2), Destinations(ints(0, 2), ints(1, 1), np.ones(2)))
    totals = np.array([1000.0, 0, 1000])
    totals[dearer] = 4000
    outlook.known_fares = KnownFares(totals, np.array([100.0, 0, 100]), np.zeros(0))
    state = replace(snapshot((0, 1, 0), (0, 0, 0)), patience=600)
    assert drives(Mpc(travel, outlook, 90).decide(state).rebalancing) == [[1, dearer, 1]]


@pytest.mark.parametrize(("patience", "destinations"), [(None, [2]), (600, [0])])
def test_a_faint_forecast_gives_way_to_the_usual_shares_unless_riders_leave(patience, destinations):
    policy = mpc((3, 0, 0))
    policy.parameters = Parameters(prior_pickups=1000)
    policy.outlook.usual_demand = np.array([0.0, 0, 1])
    state = replace(snapshot((0, 9, 0), (0, 0, 0)), patience=patience)
    assert policy.decide(state).rebalancing.destination.tolist() == destinations
