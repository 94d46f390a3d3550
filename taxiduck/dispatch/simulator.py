"""Replay requests minute by minute, and log every ride and empty drive."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from taxiduck.dispatch.state import DAY, MINUTE, Decision, Floats, Ints, Policy, Requests, Snapshot
from taxiduck.dispatch.travel import Travel


class PolicyError(RuntimeError):
    """A policy asked for something impossible, or stopped serving riders."""


@dataclass(frozen=True)
class Moves:
    """Empty drives, in the order that they were decided."""

    taxi: Ints
    request: Ints  # the rider driven to, or -1 for a rebalancing move
    origin: Ints
    destination: Ints
    left_at: Ints
    arrived_at: Ints


@dataclass(frozen=True)
class EventLog:
    """What happened. `taxi` and the times have one entry for each request."""

    taxi: Ints
    picked_up_at: Ints
    dropped_off_at: Ints
    moves: Moves
    decision_seconds: Floats  # one entry for each decision


def simulate(
    requests: Requests,
    start_areas: Ints,
    travel: Travel,
    policy: Policy,
    on_served: Callable[[int], object] = lambda count: None,
) -> EventLog:
    """Run until every request has a taxi, past midnight if need be.

    Requests are handled at the end of their minute. `start_areas` has one entry for each taxi.
    """
    if not len(start_areas):
        raise ValueError("a simulation needs at least one taxi")
    city = _City(requests, start_areas, travel)
    now, last_busy, decision_seconds = 0, 0, []
    while city.unserved:
        # With every taxi busy there is nothing to decide until the first is free.
        first_free = -(-int(city.free_at.min()) // MINUTE) * MINUTE
        now = max(now + MINUTE, first_free)
        state = city.snapshot(now)
        started = time.perf_counter()
        decision = policy.decide(state)
        decision_seconds.append(time.perf_counter() - started)
        served = city.apply(decision, state)
        on_served(served)
        if served or not state.waiting.any():
            last_busy = max(last_busy, now, city.last_dropoff)
        elif now - last_busy > DAY:
            raise PolicyError("the policy has left riders waiting for a day beside free taxis")
    return city.log(np.array(decision_seconds))


class _City:
    """The taxis, and each area's queue of riders."""

    def __init__(self, requests: Requests, start_areas: Ints, travel: Travel) -> None:
        self.requests = requests
        self.travel = travel
        self.area = start_areas.copy()  # where each taxi is, or will next be free
        self.free_at = np.zeros(len(start_areas), dtype=np.int64)
        self.unserved = len(requests)
        self.last_dropoff = 0
        # All queues lie end to end in one array, so a backlog costs nothing for each minute.
        self.queue = np.argsort(requests.origin, kind="stable")
        self.head = _starts(np.bincount(requests.origin, minlength=travel.areas))
        self.tail = self.head.copy()
        self.made = 0
        self.drives = [np.zeros((6, 0), dtype=np.int64)]

    def snapshot(self, now: int) -> Snapshot:
        areas = self.travel.areas
        made = int(np.searchsorted(self.requests.at, now))
        self.tail += np.bincount(self.requests.origin[self.made : made], minlength=areas)
        self.made = made
        waiting = self.tail - self.head
        longest_wait = np.zeros(areas, dtype=np.int64)
        queued = np.flatnonzero(waiting)
        longest_wait[queued] = now - self.requests.at[self.queue[self.head[queued]]]
        busy = self.free_at > now
        idle = np.bincount(self.area[~busy], minlength=areas)
        return Snapshot(now, idle, waiting, longest_wait, self.area[busy], self.free_at[busy])

    def apply(self, decision: Decision, state: Snapshot) -> int:
        """Carry out a decision, and return the number of riders that it serves."""
        drives = decision.pickups + decision.rebalancing
        if not drives.taxis.any():
            return 0
        origin = np.repeat(drives.origin, drives.taxis)
        destination = np.repeat(drives.destination, drives.taxis)
        served = int(decision.pickups.taxis.sum())
        rider_area = destination[:served]
        boarding = np.bincount(rider_area, minlength=self.travel.areas)
        if (np.bincount(origin, minlength=self.travel.areas) > state.idle).any():
            raise PolicyError("the policy sent more taxis from an area than are idle there")
        if (boarding > state.waiting).any():
            raise PolicyError("the policy sent more taxis to riders than are waiting")

        idle = np.flatnonzero(self.free_at <= state.now)
        idle = idle[np.argsort(self.area[idle], kind="stable")]
        taxi = idle[_starts(state.idle)[origin] + _rank_within(origin)]
        arrived_at = state.now + self.travel.empty_seconds(origin, destination, state.now)
        # The first taxi to reach an area takes the rider who has waited longest.
        request = np.full(len(taxi), -1, dtype=np.int64)
        soonest = np.argsort(arrived_at[:served], kind="stable")
        reached = rider_area[soonest]
        request[soonest] = self.queue[self.head[reached] + _rank_within(reached)]
        self.head += boarding
        self.unserved -= served

        self.area[taxi] = destination
        self.free_at[taxi] = arrived_at
        hired, riders = taxi[:served], request[:served]
        self.area[hired] = self.requests.destination[riders]
        self.free_at[hired] += self.requests.ride_seconds[riders]
        self.last_dropoff = int(self.free_at[hired].max(initial=self.last_dropoff))
        left_at = np.full(len(taxi), state.now)
        self.drives.append(np.stack([taxi, request, origin, destination, left_at, arrived_at]))
        return served

    def log(self, decision_seconds: Floats) -> EventLog:
        moves = Moves(*np.concatenate(self.drives, axis=1))
        to_rider = np.flatnonzero(moves.request >= 0)
        to_rider = to_rider[np.argsort(moves.request[to_rider])]
        picked_up_at = moves.arrived_at[to_rider]
        dropped_off_at = picked_up_at + self.requests.ride_seconds
        return EventLog(moves.taxi[to_rider], picked_up_at, dropped_off_at, moves, decision_seconds)


def _starts(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts


def _rank_within(groups: Ints) -> Ints:
    """For each entry, how many equal ones come before it."""
    order = np.argsort(groups, kind="stable")
    ordered = groups[order]
    rank = np.empty(len(groups), dtype=np.int64)
    rank[order] = np.arange(len(groups)) - np.searchsorted(ordered, ordered)
    return rank
