"""Taxis and riders, and the one step that gives a policy's drives to them. Replays and live advice both use it.

A taxi is off duty, idle, driving to a rider, occupied or rebalancing. A rider is yet to ask, waiting, served or lost.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from taxiduck.dispatch.solvers.greedy import cheapest_first
from taxiduck.dispatch.state import MINUTE, NEVER, Decision, Drives, Flags, Floats, Ints, Requests, Snapshot
from taxiduck.dispatch.travel import Travel

WHERE_IT_STOPPED = -1  # as the area in which a shift starts
NO_REQUEST = -1
WORTH_MOVING_SECONDS = 20 * MINUTE  # of its shift, that a taxi must have left to be offered for rebalancing
UNPLANNED_END_SECONDS = 15 * MINUTE  # a driver knows about when they will stop
OVERRUN_SHARE = 0.25  # of a ride's expected time, that is still expected once that time has passed


class PolicyError(RuntimeError):
    """A policy asked for something impossible, or stopped serving riders."""


@dataclass(frozen=True)
class Shifts:
    """In order of start. A taxi's shifts do not overlap, and its first has an area."""

    taxi: Ints  # from 0
    start: Ints
    end: Ints
    area: Ints
    is_planned: bool = True  # False if read from the day's own rides, whose times and places a policy must not learn

    @classmethod
    def all_day(cls, start_areas: Ints) -> Self:
        none = np.zeros_like(start_areas)
        return cls(np.arange(len(start_areas)), none, none + NEVER, start_areas)

    @property
    def taxis(self) -> int:
        return int(self.taxi.max(initial=-1)) + 1

    def latest_started(self, taxi: Ints, at: Ints) -> Ints:
        """For each of these taxis, the index of the last shift that it had started by that time."""
        order = np.lexsort((self.start, self.taxi))
        starts = (self.taxi * NEVER + self.start)[order]
        return order[np.searchsorted(starts, taxi * NEVER + at, side="right") - 1]

    def joined(self) -> "Shifts":
        """With each taxi's back-to-back shifts as one, so that it takes riders through the change."""
        order = np.lexsort((self.start, self.taxi))
        taxi, start, end = self.taxi[order], self.start[order], self.end[order]
        is_first = np.r_[True, (taxi[1:] != taxi[:-1]) | (start[1:] != end[:-1])]
        first, last = order[is_first], order[np.r_[is_first[1:], True]]
        first, last = np.sort(first), last[np.argsort(first)]
        return Shifts(self.taxi[first], self.start[first], self.end[last], self.area[first], self.is_planned)


@dataclass(frozen=True)
class Riders:
    """Requests, and what differs from one rider to the next."""

    requests: Requests
    leaves_at: Ints  # unless a taxi has arrived by then
    scatter: Floats  # as in `Travel.draw_scatter`
    patience: int | None = None  # the mean, in seconds

    @classmethod
    def patient(cls, requests: Requests) -> Self:
        return cls(requests, np.full(len(requests), NEVER), np.ones(len(requests)))


@dataclass(frozen=True)
class Moves:
    """Empty drives, in the order that they were decided."""

    taxi: Ints
    request: Ints  # the rider driven to, or NO_REQUEST for a rebalancing move
    origin: Ints
    destination: Ints
    left_at: Ints
    arrived_at: Ints
    km: Floats


class Engine:
    """Call `advance`, then `snapshot` for a policy, then `assign` with its decision."""

    def __init__(self, riders: Riders, shifts: Shifts, travel: Travel, follows: Flags | None = None) -> None:
        """`follows` says which taxis rebalance on advice. By default all do."""
        self._riders, self._travel = riders, travel
        self._shifts, self._started = shifts.joined(), 0
        taxis = shifts.taxis
        self._follows = np.ones(taxis, dtype=bool) if follows is None else follows
        self._area = np.zeros(taxis, dtype=np.int64)  # where each taxi is, or will next be free
        self._free_at = np.zeros(taxis, dtype=np.int64)
        self._expected_free_at = np.zeros(taxis, dtype=np.int64)
        self._overrun = np.zeros(taxis, dtype=np.int64)
        self._until = np.full(taxis, -1)  # the end of its latest shift
        self._is_rebalancing = np.zeros(taxis, dtype=bool)
        self._waiting = np.zeros(0, dtype=np.int64)
        self._asked = 0
        self._lost = np.zeros(travel.areas, dtype=np.int64)
        self._moves = [(np.zeros((6, 0), dtype=np.int64), np.zeros(0))]
        self.now = 0

    @property
    def riders_left(self) -> int:
        """Those who wait, or are yet to ask."""
        return len(self._waiting) + len(self._riders.requests) - self._asked

    def next_free(self) -> int:
        """The first second at which any taxi is, or may be, idle on its shift. NEVER once all shifts are over."""
        on_duty = np.maximum(self._free_at, self.now) < self._until
        coming = self._shifts.start[self._started : self._started + 1]
        return int(min(self._free_at[on_duty].min(initial=NEVER), coming.min(initial=NEVER)))

    def keep_busy(self, free_at: Ints) -> None:
        """For a fleet that is already at work: when each taxi will be free."""
        self._free_at[:] = self._expected_free_at[:] = free_at

    def advance(self, now: int) -> None:
        """Start the shifts that are due, let in the riders who asked before now, and lose those who have left."""
        self.now, shifts, riders = now, self._shifts, self._riders
        started = int(np.searchsorted(shifts.start, now, side="right"))
        if started > self._started:
            due = np.arange(self._started, started)
            np.maximum.at(self._until, shifts.taxi[due], shifts.end[due])
            placed = due[shifts.area[due] != WHERE_IT_STOPPED]
            self._area[shifts.taxi[placed]] = shifts.area[placed]
            self._started = started
        asked = int(np.searchsorted(riders.requests.at, now))
        self._waiting = np.concatenate([self._waiting, np.arange(self._asked, asked)])
        self._asked = asked
        if riders.patience is not None:
            has_left = riders.leaves_at[self._waiting] < now + self._travel.quickest_pickup_seconds
            self._lost = self._by_area(riders.requests.origin[self._waiting[has_left]])
            self._waiting = self._waiting[~has_left]

    def movable(self, followers: bool = True) -> Ints:
        """By area, the idle taxis worth rebalancing: of the drivers who follow advice, or else of the others."""
        has_time = self._until >= self.now + WORTH_MOVING_SECONDS
        return self._by_area(self._area[self._is_idle() & (self._follows == followers) & has_time])

    def snapshot(self) -> Snapshot:
        now, riders, shifts = self.now, self._riders, self._shifts
        is_idle, busy = self._is_idle(), np.flatnonzero(self._free_at > now)
        expected = self._expected_free_at[busy] - now
        expected = now + -(-np.where(expected > 0, expected, self._overrun[busy]) // MINUTE) * MINUTE
        returns = expected < self._until[busy]
        busy, expected = busy[returns], expected[returns]
        ending = np.concatenate([np.flatnonzero(is_idle), busy])
        ending = ending[self._until[ending] < NEVER]
        coming = slice(self._started, None if shifts.is_planned else 0)
        precision = 1 if shifts.is_planned else UNPLANNED_END_SECONDS
        stated_area = shifts.area[coming]

        origin = riders.requests.origin[self._waiting]
        longest_wait, time_left = np.zeros((2, self._travel.areas), dtype=np.int64)
        np.maximum.at(longest_wait, origin, now - riders.requests.at[self._waiting])
        np.maximum.at(time_left, origin, riders.leaves_at[self._waiting] - now)
        return Snapshot(
            now=now,
            idle=self._by_area(self._area[is_idle]),
            waiting=self._by_area(origin),
            longest_wait=longest_wait,
            arrival_area=self._area[busy],
            arrival_at=expected,
            movable=self.movable(),
            arrival_is_empty=self._is_rebalancing[busy],
            time_left=time_left,
            lost=self._lost,
            starting_area=np.where(stated_area == WHERE_IT_STOPPED, self._area[shifts.taxi[coming]], stated_area),
            starting_at=shifts.start[coming],
            ending_area=self._area[ending],
            ending_at=-(-self._until[ending] // precision) * precision,
            patience=riders.patience,
        )

    def assign(self, decision: Decision, state: Snapshot) -> int:
        """Carry out as much of a decision as shifts, drivers and riders allow. Returns the number of riders served."""
        areas, waiting = self._travel.areas, len(self._waiting)
        if ((decision.pickups + decision.rebalancing).leaving(areas) > state.idle).any():
            raise PolicyError("the policy sent more taxis from an area than are idle there")
        if (decision.pickups.reaching(areas) > state.waiting).any():
            raise PolicyError("the policy sent more taxis to riders than are waiting")
        if decision.pickups.taxis.any():
            too_late = self._serve(*_one_by_one(decision.pickups), state.idle)
            if len(too_late):
                self._serve_with_other_taxis(too_late)
        self.rebalance(decision.rebalancing)
        return waiting - len(self._waiting)

    def rebalance(self, drives: Drives, followers: bool = True) -> None:
        """Longer shifts go first. A drive that no willing driver could finish on their shift is not made."""
        if not drives.taxis.any():
            return
        origin, destination = _one_by_one(drives)
        willing = np.flatnonzero(self._is_idle() & (self._follows == followers))
        is_manned = _rank_within(origin) < self._by_area(self._area[willing])[origin]
        origin, destination = origin[is_manned], destination[is_manned]
        taxi = self._pick(willing, origin, longest_shift_first=True)
        arrived_at = self.now + self._travel.empty_seconds(origin, destination, self.now)
        in_time = arrived_at <= self._until[taxi]
        taxi, destination, arrived_at = taxi[in_time], destination[in_time], arrived_at[in_time]
        km = self._travel.empty_km[self._area[taxi], destination]
        self._log(taxi, np.full(len(taxi), NO_REQUEST), destination, arrived_at, km)
        self._area[taxi], self._is_rebalancing[taxi] = destination, True
        self._free_at[taxi] = self._expected_free_at[taxi] = arrived_at

    def moves(self) -> Moves:
        whole, km = zip(*self._moves, strict=True)
        taxi, request, origin, destination, left_at, arrived_at = np.concatenate(whole, axis=1)
        return Moves(taxi, request, origin, destination, left_at, arrived_at, np.concatenate(km))

    def _serve(self, origin: Ints, destination: Ints, idle: Ints) -> Ints:
        """The first taxi to reach an area takes its most urgent rider. Returns the areas of the drives not made."""
        # Shifts that end soonest take riders first, which leaves the longer ones for later.
        taxi = self._pick(np.flatnonzero(self._is_idle()), origin, longest_shift_first=False)
        queue = self._queue(self._by_area(destination) > 0)
        soonest = np.argsort(self._travel.empty_seconds(origin, destination, self.now), kind="stable")
        reached, request = destination[soonest], np.empty_like(taxi)
        request[soonest] = queue[np.searchsorted(self._riders.requests.origin[queue], reached) + _rank_within(reached)]
        return destination[~self._hire(taxi, request, idle)]

    def _serve_with_other_taxis(self, areas: Ints) -> None:
        """Riders whose taxi would have come after they left, or after its shift, get the quickest that is in time."""
        travel, riders, free = self._travel, self._riders, np.flatnonzero(self._is_idle())
        queue, idle = self._queue(self._by_area(areas) > 0), self._by_area(self._area[free])
        sources, until = np.flatnonzero(idle), np.zeros_like(idle)
        np.maximum.at(until, self._area[free], self._until[free])
        if riders.patience is None:  # an area's riders are then all alike, and its queue may be very long
            origin = riders.requests.origin[queue]
            queue = queue[_rank_within(origin) < self._by_area(areas)[origin]]
        rows = sources[:, None]
        seconds, _ = travel.pickup(rows, riders.requests.origin[queue], self.now, idle[rows], riders.scatter[queue])
        in_time = self.now + seconds <= np.minimum(riders.leaves_at[queue], until[rows])
        plan = cheapest_first(np.where(in_time, seconds, np.inf), idle[sources], np.ones_like(queue))
        origin, request = sources[plan.origin], queue[plan.destination]
        boards = riders.requests.origin[request]
        stands_in = _rank_within(boards) < self._by_area(areas)[boards]  # no more drives than the policy proposed
        self._hire(self._pick(free, origin[stands_in], longest_shift_first=True), request[stands_in], idle)

    def _hire(self, taxi: Ints, request: Ints, idle: Ints) -> Flags:
        """Send each taxi to its rider, if it arrives before the rider leaves and its shift ends. Says which do."""
        travel, riders, now = self._travel, self._riders, self.now
        requests, origin = riders.requests, self._area[taxi]
        nearby = idle[origin] - _rank_within(origin)
        seconds, km = travel.pickup(origin, requests.origin[request], now, nearby, riders.scatter[request])
        in_time: Flags = now + seconds <= np.minimum(riders.leaves_at[request], self._until[taxi])
        taxi, request, arrived_at = taxi[in_time], request[in_time], now + seconds[in_time]
        boards, alights = requests.origin[request], requests.destination[request]
        self._log(taxi, request, boards, arrived_at, km[in_time])
        ride = travel.ride_seconds(boards, alights, requests.at[request])
        self._expected_free_at[taxi] = now + travel.empty_seconds(self._area[taxi], boards, now) + ride
        self._overrun[taxi] = np.ceil(OVERRUN_SHARE * ride)
        self._free_at[taxi] = arrived_at + requests.ride_seconds[request]
        self._area[taxi], self._is_rebalancing[taxi] = alights, False
        self._waiting = np.delete(self._waiting, np.searchsorted(self._waiting, request))
        return in_time

    def _is_idle(self) -> Flags:
        """A taxi whose shift is too nearly over for any pickup is not."""
        return (self._free_at <= self.now) & (self._until >= self.now + self._travel.quickest_pickup_seconds)

    def _pick(self, taxis: Ints, origin: Ints, longest_shift_first: bool) -> Ints:
        """For each origin, another of these taxis that stands there."""
        taxis = taxis[(self._by_area(origin) > 0)[self._area[taxis]]]
        until = self._until[taxis]
        taxis = taxis[np.lexsort((-until if longest_shift_first else until, self._area[taxis]))]
        return taxis[np.searchsorted(self._area[taxis], origin) + _rank_within(origin)]

    def _queue(self, is_wanted: Flags) -> Ints:
        """The riders who wait in these areas, by area: first those who would leave soonest, then the oldest."""
        origin = self._riders.requests.origin
        queue = self._waiting[is_wanted[origin[self._waiting]]]
        return queue[np.lexsort((self._riders.leaves_at[queue], origin[queue]))]

    def _log(self, taxi: Ints, request: Ints, destination: Ints, arrived_at: Ints, km: Floats) -> None:
        left_at = np.full(len(taxi), self.now)
        self._moves.append((np.array([taxi, request, self._area[taxi], destination, left_at, arrived_at]), km))

    def _by_area(self, areas: Ints) -> Ints:
        return np.bincount(areas, minlength=self._travel.areas)


def _one_by_one(drives: Drives) -> tuple[Ints, Ints]:
    return np.repeat(drives.origin, drives.taxis), np.repeat(drives.destination, drives.taxis)


def _rank_within(groups: Ints) -> Ints:
    """For each entry, how many equal ones come before it."""
    order = np.argsort(groups, kind="stable")
    ordered = groups[order]
    rank = np.empty(len(groups), dtype=np.int64)
    rank[order] = np.arange(len(groups)) - np.searchsorted(ordered, ordered)
    return rank
