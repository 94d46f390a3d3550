"""Replay a day under each policy and fleet asked for, and store the event logs."""

import logging
from typing import Any

import numpy as np
import polars as pl

from taxiduck.dispatch.days import choose_day, midnight
from taxiduck.dispatch.fleet import default_fleet, fleet_floor, start_areas
from taxiduck.dispatch.forecasts import check_model, load_outlook
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.policies import POLICIES
from taxiduck.dispatch.scenario import Scenario, load_scenario
from taxiduck.dispatch.simulator import EventLog, simulate
from taxiduck.dispatch.state import Ints
from taxiduck.dispatch.travel import PICKUP_KM, PICKUP_MINUTES
from taxiduck.progress import progress_bar
from taxiduck.workspace import Transaction

log = logging.getLogger(__name__)


def replay_day(transaction: Transaction, options: Options) -> pl.DataFrame:
    """Returns the new rows of `dispatch_runs`."""
    session = transaction.session()
    day = choose_day(session, options.day)
    if options.model is not None:
        check_model(session, options.model, day)
    scenario = load_scenario(
        session,
        day,
        travel=options.travel,
        pickup_minutes=PICKUP_MINUTES if options.pickup_minutes is None else options.pickup_minutes,
        pickup_km=PICKUP_KM if options.pickup_km is None else options.pickup_km,
        seed=options.seed,
    )
    requests, travel = scenario.requests, scenario.travel

    variants = options.variants()
    if reaches := [minutes for _, minutes in variants if minutes is not None]:
        model, outlook = load_outlook(session, scenario, options.model, max(reaches))
    else:
        model, outlook = None, Outlook.without_forecasts(requests, travel.areas)
        if options.model or options.lookaheads:
            log.warning("--model and --lookahead change nothing here: no policy chosen reads a forecast.")

    floor = fleet_floor(requests, travel)
    fleets = list(dict.fromkeys(options.fleets)) or [default_fleet(floor)]
    log.info(
        "Replaying %s: %s requests, which keep %s taxis busy at the peak.", day, f"{len(requests):,}", f"{floor:,}"
    )
    if min(fleets) < floor:
        log.warning("A fleet of %s is too small for the peak, so queues will build.", f"{min(fleets):,}")

    shared = {
        "day": day,
        "fleet_floor": floor,
        "travel": options.travel,
        "pickup_minutes": travel.pickup_minutes,
        "pickup_km": travel.pickup_km,
        "request_times": scenario.request_times,
        "seed": int(options.seed),
    }
    runs = []
    for fleet in map(int, fleets):
        for name, minutes in variants:
            policy = POLICIES[name](travel, outlook, minutes or 0)
            with progress_bar(len(requests), f"{name}, {fleet:,} taxis") as bar:
                events = simulate(requests, start_areas(fleet, scenario.usual_demand), travel, policy, bar.update)
            settings = {"policy": name, "model": model if minutes else None, "fleet": fleet, "lookahead": minutes}
            runs.append(_store(transaction, scenario, events, shared | settings))
    return session.frame(f"FROM dispatch_runs WHERE run >= {runs[0]} ORDER BY run")


def _store(transaction: Transaction, scenario: Scenario, events: EventLog, settings: dict[str, Any]) -> int:
    run = transaction.next_number("dispatch_run")
    requests, moves, areas = scenario.requests, events.moves, scenario.areas

    def clock(seconds: Ints) -> pl.Series:
        return pl.Series(np.datetime64(midnight(scenario.day), "us") + seconds.astype("timedelta64[s]"))

    rides = {
        "run": run,
        "request": np.arange(len(requests)) + 1,
        "taxi": events.taxi + 1,
        "origin": areas.gather(requests.origin),
        "destination": areas.gather(requests.destination),
        "requested_at": clock(requests.at),
        "picked_up_at": clock(events.picked_up_at),
        "dropped_off_at": clock(events.dropped_off_at),
    }
    drives = {
        "run": run,
        "taxi": moves.taxi + 1,
        "request": pl.Series(moves.request + 1).replace(0, None),
        "origin": areas.gather(moves.origin),
        "destination": areas.gather(moves.destination),
        "left_at": clock(moves.left_at),
        "arrived_at": clock(moves.arrived_at),
        "km": scenario.travel.empty_km[moves.origin, moves.destination],
    }
    key = f"run-{run:06d}"
    transaction.put("dispatch_requests", key, pl.DataFrame(rides))
    transaction.put("dispatch_moves", key, pl.DataFrame(drives))
    transaction.put("dispatch_runs", key, [{"run": run, "solve_seconds": events.solve_seconds, **settings}])
    return run
