"""Shifts, riders who leave and drivers who go their own way, in small synthetic cities."""

from dataclasses import replace

import numpy as np
import pytest

from taxiduck.dispatch.engine import WHERE_IT_STOPPED, Engine, Riders, Shifts
from taxiduck.dispatch.policies import POLICIES
from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.dispatch.policies.refill import Refill
from taxiduck.dispatch.simulator import NO_TAXI, Compliance, simulate
from taxiduck.dispatch.state import NEVER, Decision, Drives, Requests

from .cities import calibrated, hourly_outlook, ints, random_city, requests_of, street

STREET = street(0, 3, 10)


def shifts_of(*rows):
    """From rows of (taxi, start, end, area)."""
    return Shifts(*np.array(sorted(rows, key=lambda row: row[1]), dtype=np.int64).T)


def impatient(requests, seconds):
    return Riders(requests, requests.at + seconds, np.ones(len(requests)), int(np.mean(seconds)))


def replay(riders, shifts, travel=STREET, name="nearest", compliance=None):
    outlook = hourly_outlook(riders.requests, [6] * travel.areas)
    return simulate(riders, shifts, travel, POLICIES[name](travel, outlook, 10), compliance)


@pytest.mark.parametrize(("patience", "picked_up_at"), [(650, 660), (649, NEVER)])
def test_a_rider_is_served_only_if_a_taxi_arrives_in_time(patience, picked_up_at):
    # They ask at second 10, and the taxi leaves at 60 for a drive of ten minutes.
    log = replay(impatient(requests_of((10, 2, 0, 60)), patience), Shifts.all_day(ints(0)))
    assert log.picked_up_at.tolist() == [picked_up_at]
    assert len(log.moves.taxi) == (picked_up_at != NEVER)


def test_a_taxi_that_is_too_late_for_one_rider_takes_the_next():
    # The taxi is free at 480 and 7 minutes from both, of whom only the later will still be there.
    requests = requests_of((0, 0, 1, 300), (200, 2, 0, 60), (400, 2, 0, 60))
    assert replay(impatient(requests, 600), Shifts.all_day(ints(0))).picked_up_at.tolist() == [180, NEVER, 900]


@pytest.mark.parametrize(("end", "picked_up_at"), [(780, 780), (779, NEVER)])
def test_a_ride_may_end_after_its_shift_but_not_start_after_it(end, picked_up_at):
    log = replay(Riders.patient(requests_of((0, 0, 1, 3000))), shifts_of((0, 660, end, 0)))
    assert log.picked_up_at.tolist() == [picked_up_at]


def test_a_near_taxi_that_is_about_to_finish_does_not_hold_up_a_far_one():
    log = replay(Riders.patient(requests_of((0, 0, 1, 60))), shifts_of((0, 0, 200, 1), (1, 0, 9000, 2)))
    assert (log.taxi.tolist(), log.picked_up_at.tolist()) == ([1], [660])


def test_a_taxi_works_through_back_to_back_shifts_and_resumes_where_it_stopped():
    requests = requests_of((900, 0, 2, 60), (5000, 2, 0, 60))
    shifts = shifts_of((0, 0, 1000, 0), (0, 1000, 2000, 1), (0, 6000, 7000, WHERE_IT_STOPPED))
    assert replay(Riders.patient(requests), shifts).picked_up_at.tolist() == [1080, 6120]


def test_a_policy_sees_an_estimate_of_when_a_taxi_will_be_free():
    def seen(true_seconds):
        views = {}

        class Watching(Nearest):
            def decide(self, state):
                views[state.now] = state.arrival_at.tolist()
                return super().decide(state)

        requests = requests_of((0, 0, 2, true_seconds), (3000, 0, 0, 60))
        simulate(Riders.patient(requests), Shifts.all_day(ints(0, 1)), STREET, Watching(STREET, None))
        return views

    short, long = seen(437), seen(1237)  # ten km are expected to take 600
    assert short[120] == long[120] == short[600] == long[600] == [780]
    assert (short[660], long[780], long[1380]) == ([], [960], [1560])


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("km", [1, 3])
def test_a_rider_beside_a_busy_area_is_not_passed_over_for_long(name, km):
    # For five hours, area 0 has a rider waiting whenever the one taxi comes free there.
    busy = [(second, 0, 0, 180) for second in [0, *range(0, 5 * 3600, 300)]]
    requests = requests_of(*sorted([*busy, (601, 1, 0, 180)]))
    log = replay(Riders.patient(requests), Shifts.all_day(ints(0)), street(0, km), name)
    [wait] = (log.picked_up_at - requests.at)[requests.origin == 1] / 60
    assert wait <= 25 + 20 * (km - 0.6)


class Scatter:
    """Asks every idle taxi to move on to the next area."""

    def decide(self, state):
        pickups = Nearest(STREET, None).decide(state).pickups
        areas = np.arange(3)
        return Decision(pickups, Drives(areas, (areas + 1) % 3, state.after(pickups).idle))


def test_only_followers_take_advice_and_the_others_refill():
    riders, follows = Riders.patient(requests_of((1500, 0, 0, 60))), np.array([True, False, False, True])
    others = Refill(STREET, hourly_outlook(riders.requests, (60, 0, 0)), 60)
    moves = simulate(riders, Shifts.all_day(ints(1, 1, 1, 1)), STREET, Scatter(), Compliance(follows, others)).moves
    first = moves.left_at == 60
    assert set(moves.taxi[first & (moves.destination == 2)]) == {0, 3}
    assert set(moves.destination[~follows[moves.taxi]]) == {0}


@pytest.mark.parametrize("seed", range(6))
def test_with_no_follower_the_fleet_does_just_what_refill_does(seed, monkeypatch):
    monkeypatch.setattr(Refill, "due_minutes", 0)  # the others also see the rides that start in the same minute
    requests, start, travel = random_city(seed)
    riders, shifts = Riders.patient(requests), Shifts.all_day(start)
    others = Refill(travel, hourly_outlook(requests, [6] * travel.areas), 10)
    ignored = replay(riders, shifts, travel, "reactive", Compliance(np.zeros(len(start), bool), others))
    assert ignored.picked_up_at.tolist() == replay(riders, shifts, travel, "refill").picked_up_at.tolist()


def random_fleet(seed):
    requests, start, travel = random_city(seed)
    rng, rows = np.random.default_rng(seed), []
    for taxi, area in enumerate(start):
        edges = np.sort(rng.choice(5000, 4, replace=False))
        rows += [(taxi, *edges[:2], area), (taxi, *edges[2:], WHERE_IT_STOPPED)]
    travel = calibrated(travel) if seed % 3 == 1 else travel
    riders = impatient(requests, rng.integers(100, 1200, len(requests))) if seed % 2 else Riders.patient(requests)
    others = Refill(travel, hourly_outlook(requests, [6] * travel.areas), 10)
    compliance = Compliance(rng.random(len(start)) < 0.5, others) if seed % 4 < 2 else None
    return replace(riders, scatter=travel.draw_scatter(len(requests), rng)), shifts_of(*rows), travel, compliance


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("seed", range(16))
def test_no_run_breaks_a_shift_or_a_riders_patience_or_puts_a_taxi_in_two_places(name, seed):
    riders, shifts, travel, compliance = random_fleet(seed)
    log = replay(riders, shifts, travel, name, compliance)
    requests, moves, served = riders.requests, log.moves, log.taxi != NO_TAXI

    assert sorted(moves.request[moves.request >= 0]) == np.flatnonzero(served).tolist()
    assert (requests.at < log.picked_up_at).all() and (log.picked_up_at <= riders.leaves_at)[served].all()
    on_shift = (shifts.start <= moves.left_at[:, None]) & (moves.arrived_at[:, None] <= shifts.end)
    assert (on_shift & (shifts.taxi == moves.taxi[:, None])).any(axis=1).all()
    rides = np.c_[log.picked_up_at, log.dropped_off_at, requests.origin, requests.destination]
    empty = np.c_[moves.left_at, moves.arrived_at, moves.origin, moves.destination]
    for taxi in range(shifts.taxis):
        clock, area = 0, shifts.area[shifts.taxi == taxi][0]
        for left_at, arrived_at, origin, end in sorted(
            [*empty[moves.taxi == taxi].tolist(), *rides[log.taxi == taxi].tolist()]
        ):
            assert clock <= left_at <= arrived_at and origin == area
            clock, area = arrived_at, end


@pytest.mark.parametrize("seed", range(10))
def test_in_one_area_the_riders_served_are_those_of_a_plain_queue(seed):
    rng = np.random.default_rng(seed)
    at, ride, patience = np.sort(rng.integers(0, 3600, 60)), rng.integers(60, 900, 60), int(rng.integers(200, 900))
    requests, free_at, expected = Requests(at, 0 * at, 0 * at, ride), [0, 0, 0], []
    for asked, seconds in zip(at, ride, strict=True):
        arrives = max(asked // 60 * 60 + 60, -(-min(free_at) // 60) * 60) + 120
        expected.append(arrives if arrives <= asked + patience else NEVER)
        if expected[-1] != NEVER:
            free_at[np.argmin(free_at)] = arrives + seconds
    log = replay(impatient(requests, patience), Shifts.all_day(ints(0, 0, 0)), street(0))
    assert log.picked_up_at.tolist() == expected


@pytest.mark.parametrize(("is_planned", "starts", "ends"), [(True, [5433], [1234]), (False, [], [1800])])
def test_shifts_that_were_read_from_the_rides_give_none_of_them_away(is_planned, starts, ends):
    shifts = replace(shifts_of((0, 0, 1234, 0), (1, 5433, 9000, 2)), is_planned=is_planned)
    engine = Engine(Riders.patient(requests_of()), shifts, STREET)
    engine.advance(60)
    assert (engine.snapshot().starting_at.tolist(), engine.snapshot().ending_at.tolist()) == (starts, ends)


def test_one_drive_that_would_be_late_is_replaced_by_no_more_than_one():
    engine = Engine(impatient(requests_of(*[(0, 0, 0, 60)] * 3), 300), Shifts.all_day(ints(2, 0, 0, 0)), STREET)
    engine.advance(60)
    assert engine.assign(Decision(Drives(ints(2), ints(0), ints(1)), Drives.none()), engine.snapshot()) == 1
