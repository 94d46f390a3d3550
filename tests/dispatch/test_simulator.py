import numpy as np
import pytest

from taxiduck.dispatch.engine import PolicyError
from taxiduck.dispatch.fleet import default_fleet, fleet_floor, start_areas
from taxiduck.dispatch.policies import POLICIES
from taxiduck.dispatch.state import Decision, Drives, Requests
from taxiduck.dispatch.travel import Travel

from .cities import hourly_outlook, ints, random_city, requests_of, simulate, street


def replay(name, requests, start, travel):
    outlook = hourly_outlook(requests, [np.nan] * travel.areas)
    return simulate(requests, start, travel, POLICIES[name](travel, outlook, 10))


def test_a_day_worked_by_hand():
    # One taxi at km 0. It leaves at 0:01:00, picks up 2 minutes later and rides 5 minutes to km 3.
    # The second rider has waited at km 10 meanwhile, and is 7 minutes from there.
    requests = requests_of((10, 0, 1, 300), (70, 2, 0, 600))
    log = replay("nearest", requests, ints(0), street(0, 3, 10))
    assert log.picked_up_at.tolist() == [180, 900]
    assert log.dropped_off_at.tolist() == [480, 1500]
    assert log.moves.left_at.tolist() == [60, 480]
    assert log.moves.origin.tolist() == [0, 1]


def test_a_request_on_the_minute_is_handled_at_that_minutes_end():
    travel = Travel.paper(street(0).trip_km)
    log = replay("nearest", requests_of((59, 0, 0, 60), (60, 0, 0, 60)), ints(0, 0), travel)
    assert log.picked_up_at.tolist() == [60, 120]


def test_riders_left_at_midnight_are_served_after_it():
    requests = requests_of(*[(86_399, 0, 1, 600)] * 3)
    for name in POLICIES:
        log = replay(name, requests, ints(0), street(0, 3))
        assert (log.picked_up_at - 86_400).tolist() == [120, 900, 1680]


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("seed", range(20))
def test_every_request_is_served_once_by_a_taxi_that_is_in_one_place(name, seed):
    requests, start, travel = random_city(seed)
    log = replay(name, requests, start, travel)
    moves = log.moves

    assert sorted(moves.request[moves.request >= 0]) == list(range(len(requests)))
    assert (log.picked_up_at > requests.at).all()
    assert set(moves.taxi) <= set(range(len(start)))

    rides = (log.picked_up_at, log.dropped_off_at, requests.origin, requests.destination)
    empty = (moves.left_at, moves.arrived_at, moves.origin, moves.destination)
    for taxi, area in enumerate(start):
        legs = np.vstack([np.c_[empty][moves.taxi == taxi], np.c_[rides][log.taxi == taxi]])
        clock = 0
        for left_at, arrived_at, origin, destination in sorted(legs.tolist()):
            assert clock <= left_at <= arrived_at
            assert origin == area
            clock, area = arrived_at, destination


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("seed", range(20, 28))
def test_taxis_and_riders_are_conserved_each_minute(name, seed):
    requests, start, travel = random_city(seed)
    policy = POLICIES[name](travel, hourly_outlook(requests, [6] * travel.areas), 10)
    served = []

    class Auditor:
        def decide(self, state):
            assert state.idle.sum() + len(state.arrival_at) == len(start)
            assert state.waiting.sum() + sum(served) == (requests.at < state.now).sum()
            return policy.decide(state)

    simulate(requests, start, travel, Auditor(), on_settled=served.append)
    assert sum(served) == len(requests)


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("seed", range(30, 36))
def test_no_policy_sees_a_request_before_it_is_made(name, seed):
    requests, start, travel = random_city(seed)
    later = requests.at >= 1800
    elsewhere = (requests.origin + later) % travel.areas
    other = Requests(requests.at, elsewhere, requests.destination * ~later, requests.ride_seconds)
    first, second = (replay(name, day, start, travel).moves for day in (requests, other))
    early = [
        np.c_[moves.taxi, moves.destination, moves.left_at][moves.left_at <= 1800].tolist() for moves in (first, second)
    ]
    assert early[0] == early[1]


@pytest.mark.parametrize(
    ("pickups", "rebalancing", "complaint"),
    [
        (Drives.none(), Drives(ints(0), ints(1), ints(3)), "than are idle"),
        (Drives(ints(0), ints(0), ints(2)), Drives.none(), "than are waiting"),
        (Drives.none(), Drives.none(), "waiting for a day"),
    ],
)
def test_the_simulator_refuses_a_faulty_policy(pickups, rebalancing, complaint):
    class Faulty:
        def decide(self, state):
            return Decision(pickups, rebalancing)

    with pytest.raises(PolicyError, match=complaint):
        simulate(requests_of((0, 0, 1, 60)), ints(0, 0), street(0, 1), Faulty())


@pytest.mark.parametrize("seed", range(8))
def test_the_floor_is_the_most_taxis_in_use_when_nobody_waits(seed):
    requests, _, travel = random_city(seed)
    plenty = np.repeat(np.arange(travel.areas), len(requests))
    log = replay("nearest", requests, plenty, travel)
    left_at, free_at = log.moves.left_at, log.dropped_off_at[log.moves.request]
    in_use = max(((left_at <= second) & (second < free_at)).sum() for second in left_at)
    assert fleet_floor(requests, travel) == in_use


def test_the_default_fleet_has_more_to_spare_where_demand_is_thin():
    assert [default_fleet(floor) for floor in (1, 20, 79, 8209)] == [3, 50, 200, 11_000]


def test_taxis_start_in_proportion_to_demand():
    assert np.bincount(start_areas(10, np.array([50.0, 0, 26, 24]))).tolist() == [5, 0, 3, 2]
