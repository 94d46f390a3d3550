"""Replay a day under each policy and fleet asked for, and store the event logs."""

import logging
from typing import Any

import numpy as np
import polars as pl

from taxiduck.dispatch.days import choose_day, midnight
from taxiduck.dispatch.fleet import default_fleet, fleet_floor, start_areas
from taxiduck.dispatch.forecasts import check_destinations, check_model, load_outlook, version_of
from taxiduck.dispatch.options import Options, Variant
from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.scenario import Scenario, load_scenario
from taxiduck.dispatch.simulator import EventLog, simulate
from taxiduck.dispatch.state import MINUTE, Ints
from taxiduck.progress import progress_bar
from taxiduck.workspace import Transaction
from taxiduck.workspace.retention import expire_dispatch_runs

log = logging.getLogger(__name__)


def replay_day(transaction: Transaction, options: Options) -> pl.DataFrame:
    """Returns the new rows of `dispatch_runs`."""
    variants = options.variants()
    replay = Replay(transaction, options, variants)
    fleets = list(dict.fromkeys(map(int, options.fleets))) or [default_fleet(replay.floor)]
    if min(fleets) < replay.floor:
        log.warning("A fleet of %s is too small for the peak, so queues will build.", f"{min(fleets):,}")
    for fleet in fleets:
        for variant in variants:
            replay.run(fleet, variant)
    return replay.results()


class Replay:
    """One day, loaded once for all its runs."""

    def __init__(self, transaction: Transaction, options: Options, variants: list[Variant]) -> None:
        self._transaction, self._options = transaction, options
        session = transaction.session()
        day = choose_day(session, options.day)
        for model in options.models:
            check_model(session, model, midnight(day))
        check_destinations(session, options.destinations, midnight(day))
        self.scenario = load_scenario(session, day, travel=options.travel, seed=options.seed, **options.pickup)
        reach = max(variant.lookahead or 0 for variant in variants)
        self._outlooks = {
            model: load_outlook(session, self.scenario, model, reach, options.destinations)
            for model in dict.fromkeys(variant.model for variant in variants if variant.lookahead)
        }
        requests = self.scenario.requests
        self.floor = fleet_floor(requests, self.scenario.travel)
        self._runs: list[int] = []
        expire_dispatch_runs(transaction)
        log.info(
            "Replaying %s: %s requests, which keep %s taxis busy at the peak. That is the fleet's floor.",
            day, f"{len(requests):,}", f"{self.floor:,}",
        )  # fmt: skip

    def run(self, fleet: int, variant: Variant) -> float:
        """Simulate the day and store it. Returns the mean wait, in minutes."""
        scenario, options, session = self.scenario, self._options, self._transaction.session()
        requests, travel = scenario.requests, scenario.travel
        blind = None, Outlook.without_forecasts(requests, travel.areas)
        model, outlook = self._outlooks[variant.model] if variant.lookahead else blind
        policy = variant.build(travel, outlook)
        with progress_bar(len(requests), f"{variant.policy}, {fleet:,} taxis") as bar:
            events = simulate(requests, start_areas(fleet, scenario.usual_demand), travel, policy, bar.update)
        if policy.fallbacks:
            log.warning(
                "%s fell back on %s solves that failed or ran out of time. --time-limit gives them longer.",
                variant.policy, f"{policy.fallbacks:,}",
            )  # fmt: skip
        settings = {
            "day": scenario.day,
            "policy": variant.policy,
            "model": model,
            "destinations": model and outlook.destination_model,
            "version": version_of(session, model),
            "destinations_version": version_of(session, model and options.destinations),
            "fleet": fleet,
            "lookahead": variant.lookahead,
            "km_cost": variant.tuning.km_cost,
            "mends": "+".join(variant.tuning.mends) or None,
            "target_wait_min": options.target_wait,
            "fleet_floor": self.floor,
            "travel": options.travel,
            "pickup_minutes": travel.pickup_minutes,
            "pickup_km": travel.pickup_km,
            "request_times": scenario.request_times,
            "seed": int(options.seed),
            "fallbacks": policy.fallbacks,
            "solve_seconds": float(events.decision_seconds.sum()),
            "mean_decision_ms": 1000 * float(events.decision_seconds.mean()),
            "sd_decision_ms": 1000 * float(events.decision_seconds.std()),
        }
        self._runs.append(_store(self._transaction, scenario, events, settings))
        return float((events.picked_up_at - requests.at).mean()) / MINUTE

    def results(self) -> pl.DataFrame:
        return self._transaction.session().frame(f"FROM dispatch_runs WHERE run >= {self._runs[0]} ORDER BY run")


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
    key = {"run": run}
    transaction.put("dispatch_requests", key, pl.DataFrame(rides))
    transaction.put("dispatch_moves", key, pl.DataFrame(drives))
    transaction.put("dispatch_runs", key, [{"run": run, **settings}])
    return run
