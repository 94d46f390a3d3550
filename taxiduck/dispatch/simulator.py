"""Replay requests minute by minute, and log every ride and empty drive."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from taxiduck.dispatch.engine import NO_REQUEST, Engine, Moves, PolicyError, Riders, Shifts
from taxiduck.dispatch.state import DAY, MINUTE, NEVER, Flags, Floats, Ints, Policy
from taxiduck.dispatch.travel import Travel

NO_TAXI = -1


@dataclass(frozen=True)
class Compliance:
    """Which taxis rebalance on the policy's advice, and the rule by which the others do. All take the rides given."""

    follows: Flags
    others: Policy


@dataclass(frozen=True)
class EventLog:
    """What happened. `taxi` and the times have one entry for each request. A lost rider has NO_TAXI, and NEVER."""

    taxi: Ints
    picked_up_at: Ints
    dropped_off_at: Ints
    moves: Moves
    decision_seconds: Floats  # one entry for each decision


def simulate(
    riders: Riders,
    shifts: Shifts,
    travel: Travel,
    policy: Policy,
    compliance: Compliance | None = None,
    on_settled: Callable[[int], object] = lambda count: None,
) -> EventLog:
    """Run until every rider is served or lost, past midnight if need be. Requests are handled as their minute ends.

    Riders who still wait when the last shift ends are lost. `on_settled` is told how many each step serves or loses.
    """
    if not shifts.taxis:
        raise ValueError("a simulation needs at least one taxi")
    engine = Engine(riders, shifts, travel, compliance.follows if compliance else None)
    last_progress, decision_seconds = 0, []
    # With no taxi idle there is nothing to decide until the first is.
    while (riders_left := engine.riders_left) and (free_at := engine.next_free()) < NEVER:
        engine.advance(max(engine.now + MINUTE, -(-free_at // MINUTE) * MINUTE))
        state = engine.snapshot()
        started = time.perf_counter()
        decision = policy.decide(state)
        decision_seconds.append(time.perf_counter() - started)
        served = engine.assign(decision, state)
        if compliance:
            # They see what a policy sees, and so not yet the drives that it has just decided.
            left = state.after(decision.pickups)
            movable = np.minimum(engine.movable(followers=False), left.idle)
            no_riders = replace(left, movable=movable, waiting=np.zeros_like(state.waiting))
            engine.rebalance(compliance.others.decide(no_riders).rebalancing, followers=False)
        on_settled(riders_left - engine.riders_left)
        if served or not state.waiting.any() or not state.idle.any() or len(state.ending_at) or riders.patience:
            last_progress = engine.now
        elif engine.now - last_progress > DAY:
            raise PolicyError("the policy has left riders waiting for a day beside free taxis")
    return _event_log(riders, engine.moves(), np.array(decision_seconds))


def nothing_served(riders: Riders) -> EventLog:
    """The log of a day with no taxi."""
    none = np.zeros(0, dtype=np.int64)
    return _event_log(riders, Moves(none, none, none, none, none, none, np.zeros(0)), np.zeros(0))


def _event_log(riders: Riders, moves: Moves, decision_seconds: Floats) -> EventLog:
    count, to_rider = len(riders.requests), moves.request != NO_REQUEST
    taxi, picked_up_at, served = np.full(count, NO_TAXI), np.full(count, NEVER), moves.request[to_rider]
    taxi[served], picked_up_at[served] = moves.taxi[to_rider], moves.arrived_at[to_rider]
    dropped_off_at = np.minimum(picked_up_at + riders.requests.ride_seconds, NEVER)
    return EventLog(taxi, picked_up_at, dropped_off_at, moves, decision_seconds)
