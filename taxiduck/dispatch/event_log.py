"""Storing a run: its settings and its events. Every figure is a view over these."""

from hashlib import blake2b
from typing import Any

import numpy as np
import polars as pl

from taxiduck.dispatch.engine import WHERE_IT_STOPPED
from taxiduck.dispatch.scenario import Scenario
from taxiduck.dispatch.shifts import Roster
from taxiduck.dispatch.simulator import NO_TAXI, EventLog
from taxiduck.dispatch.state import DAY, NEVER, Flags, Ints
from taxiduck.workspace import Transaction
from taxiduck.workspace.fleet_settings import FleetSettings
from taxiduck.workspace.times import midnight


def fingerprint(scenario: Scenario, roster: Roster) -> str:
    """The same for two runs only if they had the same riders, fares, roads and shifts."""
    travel, digest = scenario.travel, blake2b(digest_size=8)
    riders = (*vars(scenario.requests).values(), scenario.riders.leaves_at, scenario.known_fares.of_requests.round(2))
    for values in (*riders, travel.trip_km, travel.kmh, *vars(roster.shifts).values()):
        digest.update(np.asarray(values, dtype=np.float64).tobytes())
    return digest.hexdigest()


def fleet_fingerprint(listed_shifts: pl.DataFrame | None, fleet: FleetSettings) -> str:
    """The same on every day, until the repeating shifts or the tariff are edited. A dated rota may grow day by day."""
    repeating = [] if listed_shifts is None else listed_shifts.filter(pl.col("start").is_null()).drop("row").rows()
    shifts = sorted(repeating, key=repr)
    tariff = fleet.base_fare, fleet.fare_per_km, fleet.fare_per_minute
    return blake2b(repr((shifts, tariff)).encode(), digest_size=8).hexdigest()


def store_run(
    transaction: Transaction,
    scenario: Scenario,
    roster: Roster,
    follows: Flags | None,
    events: EventLog,
    settings: dict[str, Any],
) -> int:
    run = transaction.next_number("dispatch_run")
    requests, moves, areas = scenario.requests, events.moves, scenario.areas

    def clock(seconds: Ints) -> pl.Series:
        moments = np.datetime64(midnight(scenario.day), "us") + seconds.astype("timedelta64[s]")
        return pl.Series(np.where(seconds < NEVER, moments, np.datetime64("NaT", "us")))

    # A rider of endless patience leaves when the last shift ends.
    gives_up_at = (
        np.maximum(requests.at, roster.shifts.end.max())
        if scenario.riders.patience is None
        else scenario.riders.leaves_at
    )
    rides = {
        "run": run,
        "request": np.arange(len(requests)) + 1,
        "taxi": pl.Series(events.taxi + 1).replace(0, None),
        "origin": areas.gather(requests.origin),
        "destination": areas.gather(requests.destination),
        "requested_at": clock(requests.at),
        "picked_up_at": clock(events.picked_up_at),
        "dropped_off_at": clock(events.dropped_off_at),
        "lost_at": clock(np.where(events.taxi == NO_TAXI, gives_up_at, NEVER)),
        "km": scenario.ride_km,
        "fare": scenario.known_fares.of_requests,
    }
    drives = {
        "run": run,
        "taxi": moves.taxi + 1,
        "request": pl.Series(moves.request + 1).replace(0, None),
        "origin": areas.gather(moves.origin),
        "destination": areas.gather(moves.destination),
        "left_at": clock(moves.left_at),
        "arrived_at": clock(moves.arrived_at),
        "km": moves.km,
    }
    shifts = roster.shifts
    end, finished_at = _ends(roster, events)
    worked = {
        "run": run,
        "taxi": shifts.taxi + 1,
        "taxi_id": None if roster.taxi_ids is None else roster.taxi_ids.gather(shifts.taxi),
        "starts_at": clock(shifts.start),
        "ends_at": clock(end),
        "finished_at": clock(finished_at),
        "area": areas.gather(pl.Series(shifts.area).replace(WHERE_IT_STOPPED, None)),
        "follows_advice": True if follows is None else follows[shifts.taxi],
    }
    key = {"run": run}
    transaction.put("dispatch_requests", key, pl.DataFrame(rides))
    transaction.put("dispatch_moves", key, pl.DataFrame(drives))
    transaction.put("dispatch_shifts", key, pl.DataFrame(worked).filter(finished_at > shifts.start))
    transaction.put("dispatch_runs", key, [{"run": run, **settings}])
    return run


def _ends(roster: Roster, events: EventLog) -> tuple[Ints, Ints]:
    """Each shift's end within the run, and that of its last drive or ride if later, up to the taxi's next shift.

    A shift that goes on into the next day is cut at midnight, or at its last pickup after that.
    """
    shifts, moves = roster.shifts, events.moves
    order = np.lexsort((shifts.start, shifts.taxi))
    shift = shifts.latest_started(moves.taxi, moves.arrived_at)
    last_arrival, finished_at = np.zeros((2, len(order)), dtype=np.int64)
    np.maximum.at(last_arrival, shift, moves.arrived_at)
    np.maximum.at(
        finished_at, shift, np.where(moves.request < 0, moves.arrived_at, events.dropped_off_at[moves.request])
    )
    end = np.clip(np.maximum(last_arrival, DAY), shifts.start, shifts.end)
    next_start = np.full(len(order), NEVER)
    is_followed = shifts.taxi[order[:-1]] == shifts.taxi[order[1:]]
    next_start[order[:-1][is_followed]] = shifts.start[order[1:][is_followed]]
    return end, np.clip(finished_at, end, next_start)
