"""Replay days under each policy and fleet asked for, and store the event logs."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from taxiduck.dispatch.as_driven import as_driven, attributed
from taxiduck.dispatch.days import choose_days, whole_days
from taxiduck.dispatch.event_log import fingerprint, fleet_fingerprint, store_run
from taxiduck.dispatch.files.shifts import read_shifts
from taxiduck.dispatch.fleet import default_fleet, fleet_floor
from taxiduck.dispatch.forecasts import check_destinations, check_model, load_outlook, version_of
from taxiduck.dispatch.future.days import FutureDays
from taxiduck.dispatch.future.forecast import Issue
from taxiduck.dispatch.options import Options, names_plan
from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.policies import AS_DRIVEN
from taxiduck.dispatch.policies.base import Variant
from taxiduck.dispatch.policies.refill import Refill
from taxiduck.dispatch.riders import read_riders
from taxiduck.dispatch.roads import Roads
from taxiduck.dispatch.saved_plans import SavedPlan, with_defaults_of_plan
from taxiduck.dispatch.scenario import Scenario, load_scenario
from taxiduck.dispatch.shifts import Roster, listed_shifts, observed_shifts
from taxiduck.dispatch.simulator import NO_TAXI
from taxiduck.dispatch.state import MINUTE, NEVER, Flags
from taxiduck.dispatch.workers import Outcome, Simulation, Workers
from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.lookup import find_demand_model
from taxiduck.forecasting.model import DemandModel
from taxiduck.models import LATEST_RATE, ORACLE
from taxiduck.progress import progress_bar, saying_each_once
from taxiduck.workspace import Transaction, literal
from taxiduck.workspace.fleet_settings import NO_SHIFTS, OBSERVED, FleetSettings
from taxiduck.workspace.retention import expire_dispatch_runs
from taxiduck.workspace.settings import read_settings
from taxiduck.workspace.times import format_duration, midnight

log = logging.getLogger(__name__)


def replay_days(transaction: Transaction, options: Options) -> pl.DataFrame:
    """Returns the new rows of `dispatch_runs`."""
    with saying_each_once():
        options = with_defaults_of_plan(transaction, options)
        replay = Replay(transaction, options, options.settings_in(transaction.root), options.variants())
        work = (run for day in replay.days for run in replay.runs_of(replay.load(day)))
        if len(replay.days) == 1:
            for run, item in work:
                replay.store(run, item if isinstance(item, Outcome) else run_here(run, item))
        else:
            threads = read_settings(transaction.root).threads
            with progress_bar(len(replay.days), "days") as bar, Workers(threads) as workers:
                for run, outcome in workers.run(work):
                    replay.store(run, outcome)
                    bar.update(replay.days.index(run.scenario.day) - bar.n)
    return replay.results()


@dataclass(frozen=True)
class Day:
    """One day, loaded once for all its runs."""

    scenario: Scenario
    rows: pl.DataFrame | None  # as `read_riders` gives them; None on a future day
    floor: int
    roster: Roster | None  # None for all-day taxis
    outlooks: dict[str | None, tuple[str, Outlook]]  # by the model asked for: the one used, and its forecasts


@dataclass(frozen=True)
class Run:
    """All that is stored of a run but its outcome."""

    scenario: Scenario
    roster: Roster
    follows: Flags | None
    settings: dict[str, Any]


def run_here(run: Run, simulation: Simulation) -> Outcome:
    with progress_bar(len(run.scenario.requests), f"{run.settings['policy']}, {run.roster.fleet:,} taxis") as bar:
        return simulation.run(bar.update)


def _in_words(fleet: FleetSettings) -> str:
    """What differs from a plain replay. It may come from taxiduck.toml, and be forgotten."""
    phrases = [
        fleet.shifts != NO_SHIFTS
        and ("the observed shifts" if fleet.shifts == OBSERVED else f"the shifts in {fleet.shifts}"),
        fleet.patience and f"riders who leave after {format_duration(fleet.patience)}",
        fleet.compliance < 1 and f"{fleet.compliance:.0%} of drivers following advice",
        fleet.demand != 1 and f"{fleet.demand:g} times the requests, resampled",
    ]
    return "; ".join(phrase for phrase in phrases if isinstance(phrase, str))


def _refuse_without_log(options: Options, fleet: FleetSettings, day: date) -> None:
    for option, is_given in {
        f"--shifts {OBSERVED}": fleet.shifts == OBSERVED,
        f"--policy {AS_DRIVEN}": AS_DRIVEN in options.policies,
        "--destinations": options.destinations,
    }.items():
        if is_given:
            raise TaxiduckError(f"{day} is after the data, and {option} works only on days that the data covers.")


class Replay:
    """The runs of one command. Making it checks all that can be checked before any day is loaded."""

    def __init__(
        self, transaction: Transaction, options: Options, fleet: FleetSettings, variants: list[Variant]
    ) -> None:
        if not variants:  # only as-driven, which has the real requests
            fleet = replace(fleet, demand=1.0)
        self._transaction, self._options, self._fleet, self._variants = transaction, options, fleet, variants
        self._session = session = transaction.session()
        past, self._future_days = choose_days(session, options.days)
        self.days = past + self._future_days
        if self._future_days:
            _refuse_without_log(options, fleet, self._future_days[0])
        for model in options.models:
            check_model(session, model, midnight(self.days[0]))
        check_destinations(session, options.destinations, midnight(self.days[0]))
        self._listed: dict[date, pl.DataFrame] = {}
        self._plan = SavedPlan.named(session, fleet.shifts) if names_plan(fleet.shifts) else None
        listed = self._plan.shifts(session) if self._plan else None
        if not self._plan and fleet.shifts not in (NO_SHIFTS, OBSERVED):
            listed = read_shifts(session, options.shifts_frame or Path(fleet.shifts))
        self._shifts_and_tariff = fleet_fingerprint(listed, fleet)
        if listed is not None:
            self._listed = listed_shifts(listed, fleet.shifts, self.days)
            self.days = list(self._listed)
        if variants and (assumed := _in_words(fleet)):
            log.info("The replay has %s.", assumed)
        planned_at = midnight(self._plan.issued_at) if self._plan else datetime.max
        self._roads = Roads(session, fleet.travel, options.pickup, distances_until=planned_at)
        # Drivers who go their own way know no more than a forecast does.
        self._others_model = next((model for model in options.models if model != ORACLE), None)
        self._runs: list[int] = []
        self._models: dict[str, DemandModel] = {}
        expire_dispatch_runs(transaction)

    def load(self, day: date) -> Day:
        session, options, fleet = self._session, self._options, self._fleet
        shifts = observed_shifts(session, day) if fleet.shifts == OBSERVED else self._listed.get(day)
        reaches = [(variant.model, variant.lookahead) for variant in self._variants if variant.lookahead]
        reaches += [(self._others_model, Refill.default_lookahead)] * (fleet.compliance < 1)
        reach = max((minutes for _, minutes in reaches), default=0)
        if day in self._future_days:
            rows, scenario = None, self._future.day(day)
            if not len(scenario.requests):
                raise TaxiduckError(f"The forecast's scenario has no requests on {day}, so there is nothing to replay.")
            outlooks = {model: self._future.outlook(scenario, model, reach) for model in dict(reaches)}
        else:
            rows, starts = read_riders(session, day, options.seed), [] if shifts is None else [shifts["area"]]
            scenario = load_scenario(session, self._roads, day, rows, fleet, options.seed, *starts)
            outlooks = {
                model: load_outlook(
                    session,
                    scenario,
                    model,
                    reach,
                    options.destinations,
                    default_at=midnight(self.days[0]),
                    models=self._models,
                )
                for model in dict(reaches)
            }
        floor = fleet_floor(scenario.requests, scenario.travel)
        log.info(
            "Replaying %s: %s %srequests, which keep %s taxis busy at the peak. That is the fleet's floor.",
            day, f"{len(scenario.requests):,}", "synthetic " * (rows is None), f"{floor:,}",
        )  # fmt: skip
        roster = (
            None
            if shifts is None
            else Roster.of(shifts, scenario.areas, scenario.usual_demand, fleet.shifts != OBSERVED)
        )
        return Day(scenario, rows, floor, roster, outlooks)

    def runs_of(self, day: Day) -> Iterator[tuple[Run, Simulation | Outcome]]:
        sizes = list(dict.fromkeys(map(int, self._options.fleets or filter(None, [self._fleet.taxis]))))
        if day.roster:
            rosters, source = [day.roster], "shifts"
            if self._fleet.patience is None and not day.roster.on_duty(day.scenario.requests.at).all():
                log.warning(
                    "Some riders ask while no taxi is on a shift. They wait for the next one however long that takes, "
                    "or are lost after the last. --patience lets them leave."
                )
        else:
            rosters = [Roster.all_day(size, day.scenario.usual_demand) for size in sizes or [self._default_fleet(day)]]
            source = "given" if sizes else "default"
        if self._variants and (smallest := min(roster.fleet for roster in rosters)) < day.floor:
            result = "queues will build" if self._fleet.patience is None else "riders will be lost"
            log.warning("A fleet of %s is too small for the peak, so %s.", f"{smallest:,}", result)
        for roster in rosters:
            for variant in self._variants:
                yield self.prepare(day, roster, variant, source)
        is_shown = self._fleet.demand == 1 and (self._fleet.shifts == OBSERVED or not self._options.policies)
        if day.rows is not None and (AS_DRIVEN in self._options.policies or (is_shown and day.rows["taxi"].count())):
            yield self._as_driven(day.scenario.day, day.rows)

    def prepare(self, day: Day, roster: Roster, variant: Variant, fleet_source: str) -> tuple[Run, Simulation]:
        scenario, options, fleet, session = day.scenario, self._options, self._fleet, self._session
        blind = None, Outlook.without_forecasts(scenario.requests, scenario.travel.areas)
        model, outlook = day.outlooks[variant.model] if variant.lookahead else blind
        follows = others_outlook = None
        if fleet.compliance < 1:
            follows = roster.followers(fleet.compliance, options.seed)
            others_outlook = day.outlooks[self._others_model][1]
        settings = self._shared_settings(scenario, roster, day.floor) | {
            "policy": variant.policy,
            "model": model,
            "model_is_default": variant.model is None,
            "inputs": fingerprint(scenario, roster),
            "shifts_and_tariff": self._shifts_and_tariff,
            "destinations": model and outlook.destination_model,
            "version": version_of(session, model),
            "destinations_version": version_of(session, model and options.destinations),
            "lookahead": variant.lookahead,
            "km_cost": variant.tuning.km_cost,
            "mends": "+".join(variant.tuning.mends) or None,
            "max_move_minutes": variant.tuning.max_move_minutes,
            "target_wait_min": options.target_wait,
            "fleet_source": fleet_source,
            "shifts": None if fleet.shifts == NO_SHIFTS else fleet.shifts,
            "patience_min": fleet.patience and fleet.patience.total_seconds() / MINUTE,
            "patience_spread": fleet.patience and fleet.patience_spread,
            "compliance": fleet.compliance,
        }
        simulation = Simulation(
            scenario.riders, roster.shifts, scenario.travel, variant, outlook, follows, others_outlook
        )
        return Run(scenario, roster, follows, settings), simulation

    def store(self, run: Run, outcome: Outcome) -> None:
        if outcome.fallbacks:
            log.warning(
                "On %s, %s fell back on %s solves that failed or ran out of time. --time-limit gives them longer.",
                run.scenario.day, run.settings["policy"], f"{outcome.fallbacks:,}",
            )  # fmt: skip
        settings, seconds = run.settings | {"fallbacks": outcome.fallbacks}, outcome.events.decision_seconds
        if len(seconds):
            settings["solve_seconds"] = float(seconds.sum())
            settings["mean_decision_ms"], settings["sd_decision_ms"] = 1000 * seconds.mean(), 1000 * seconds.std()
        self._runs.append(store_run(self._transaction, run.scenario, run.roster, run.follows, outcome.events, settings))
        plan, day = self._plan, run.scenario.day
        if plan and plan.is_scored_by(settings, self._options) and day in whole_days(self._session):
            plan.store_outcome(self._transaction, day, run.scenario.requests.at, outcome.events.taxi != NO_TAXI)

    def results(self) -> pl.DataFrame:
        # A run at a time, so that the memory needed does not grow with the number of days.
        return pl.concat(self._session.frame(f"FROM dispatch_runs WHERE run = {literal(run)}") for run in self._runs)

    def _default_fleet(self, day: Day) -> int:
        """Sized for the real requests, so that --demand shows what the same fleet would do."""
        if self._fleet.demand == 1 or day.rows is None:
            return default_fleet(round(day.floor / self._fleet.demand))
        fleet = replace(self._fleet, demand=1.0)
        real = load_scenario(self._session, self._roads, day.scenario.day, day.rows, fleet, self._options.seed)
        return default_fleet(fleet_floor(real.requests, real.travel))

    @cached_property
    def _future(self) -> FutureDays:
        session, options, days = self._session, self._options, self._future_days
        named = (name for name in options.models if name not in (ORACLE, LATEST_RATE))
        issue = Issue.of(
            session, next((name for name in named if find_demand_model(session, name).can_sample), None), None
        )
        log.info(
            "The data ends before %s, so the requests from then on are synthetic: one scenario of %s's forecast, "
            "drawn with seed %d, with rides like those of the last five weeks.",
            days[0], issue.model.name, options.seed,
        )  # fmt: skip
        starts = (shifts["area"] for shifts in self._listed.values())
        return FutureDays(issue, days[0], days[-1], self._fleet, options.pickup, 1, options.seed, *starts)

    @cached_property
    def _observed_roads(self) -> Roads:
        if self._fleet.travel == "observed" and not self._plan:
            return self._roads
        return Roads(self._session, "observed", self._options.pickup)

    def _as_driven(self, day: date, rows: pl.DataFrame) -> tuple[Run, Outcome]:
        session, real = self._session, replace(self._fleet, demand=1.0, patience=None, travel="observed")
        shifts, rows = observed_shifts(session, day), attributed(rows)
        roads = self._observed_roads
        scenario = load_scenario(session, roads, day, rows, real, self._options.seed, shifts["area"])
        roster = Roster.of(shifts, scenario.areas, scenario.usual_demand, is_planned=False)
        events, floor = as_driven(rows, scenario, roster), fleet_floor(scenario.requests, scenario.travel)
        # A wait is stored only where the log has one, and it does not say when an unserved rider left.
        requests = replace(scenario.requests, at=rows["asked_at"].fill_null(NEVER).to_numpy())
        scenario = replace(scenario, riders=replace(scenario.riders, requests=requests, patience=0))
        settings = {"policy": AS_DRIVEN, "fleet_source": "shifts", "shifts": OBSERVED, "travel": real.travel}
        run = Run(scenario, roster, None, self._shared_settings(scenario, roster, floor) | settings)
        return run, Outcome(events, fallbacks=0)

    def _shared_settings(self, scenario: Scenario, roster: Roster, floor: int) -> dict[str, Any]:
        return {
            "day": scenario.day,
            "fleet": roster.fleet,
            "fleet_floor": floor,
            "travel": self._fleet.travel,
            "pickup_minutes": scenario.travel.pickup_minutes,
            "pickup_km": scenario.travel.pickup_km,
            "request_times": scenario.request_times,
            "seed": int(self._options.seed),
            "demand_factor": scenario.demand_factor,
            "fares": scenario.fare_source,
            "cost_per_km": self._fleet.cost_per_km,
            "cost_per_hour": self._fleet.cost_per_hour,
        }
