"""Choose the defaults of `refill`, `reactive` and `mpc`, by one search, on days before the weeks that are reported."""

import json
import logging
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from statistics import fmean

from benchmarks.dispatch.cases import PATIENCE, WEEKS, Case, roster, simulation_of
from benchmarks.measure import invocation
from benchmarks.parts import run_parts
from benchmarks.tables import RESULTS, save
from taxiduck.dispatch.policies import POLICIES, BasePolicy
from taxiduck.dispatch.simulator import NO_TAXI, EventLog
from taxiduck.dispatch.state import MINUTE
from taxiduck.dispatch.workers import Simulation, Workers

Values = Mapping[str, float]
Choices = Mapping[str, tuple[float, ...]]

ALL_DAY, SHIFTS = "All-day taxis", "Shifts and patience"
RULES = ("refill", "reactive")
CITY_RULES = "dispatch/rules-by-city"
# The search starts from each list's first value.
CHOICES: dict[str, Choices] = {
    "refill": {
        "prior_pickups": (1, 0, 4, 1000),  # the last leaves each area's usual share alone
        "slack": (0, 0.25, 0.5),
        "spare_share": (0.8, 0.5, 0.6, 0.7, 0.9, 1.0),
        "busy_share": (0, 0.5, 1),
        "default_lookahead": (120, 30, 60, 180),
        "due_minutes": (15, 5, 30),
        "default_max_move_minutes": (120, 45, 60),
    },
    "reactive": {
        "taxis_per_rider": (2, 1, 4, 8),
        "default_max_move_minutes": (60, 30, 45, 120),
        "long_wait_minutes": (5, 3.2, 4, 8),
        "reserve": (1, 0, 3),
    },
}
MPC_CHOICES: dict[str, Choices] = {
    ALL_DAY: {
        "prior_pickups": (1, 0, 0.3),
        "miss_weight": (3, 4.5),
        "supply_dispersion": (0.07, 0.03),
        "move_minutes": (1, 0.5),
        "tier_deviations": (0.8, 0.55),
        "worth_km": (0.15, 0),
        "default_lookahead": (120, 90),
        "default_max_move_minutes": (60, 45),
    },
    SHIFTS: {
        "lost_minutes": (30, 15, 60),
        "shortfall_weight": (8, 16),
        "shortfall_fade_minutes": (20, 60),
        "fare_share": (0.5, 0.25),
        "ending_minutes": (30, 15),
    },
}


@dataclass(frozen=True, eq=False)
class TuningDay:
    city: str
    conditions: str
    simulation: Simulation
    losses: dict[tuple[object, ...], float] = field(default_factory=dict)  # of the trials so far

    def loss(self, events: EventLog) -> float:
        """The log of the avoidable cost, or of the share of riders lost. Nothing is stored, so no view can say it."""
        if self.conditions == SHIFTS:
            return math.log(max((events.taxi == NO_TAXI).mean(), 1e-4))
        wait = (events.picked_up_at - self.simulation.riders.requests.at).mean() / MINUTE
        return math.log(wait + 0.7 * events.moves.km.sum() / len(events.taxi) - 2.92)


def with_values(policy: str, values: Values) -> type[BasePolicy]:
    kind = POLICIES[policy]
    attributes: dict[str, object] = {name: value for name, value in values.items() if hasattr(kind, name)}
    if parameters := {name: value for name, value in values.items() if name not in attributes}:
        attributes["parameters"] = replace(kind.parameters, **parameters)
    return type(kind.__name__, (kind,), attributes)


@cache
def tuning_days(case: Case, data: Path) -> list[TuningDay]:
    days = []
    for day in case.tuning_days:
        rostered = {"shifts": str(roster(case, data, day)), "patience": PATIENCE}
        for conditions, settings in ((ALL_DAY, {}), (SHIFTS, rostered)):
            _, simulation = simulation_of(
                case, data, day, "mpc", max(CHOICES["refill"]["default_lookahead"]), **settings
            )
            days.append(TuningDay(case.name, conditions, simulation))
    return days


def mean_losses(policy: str, candidates: list[Values], days: list[TuningDay]) -> list[float]:
    """For each candidate, the mean over cities and conditions, each of which is the mean of its days."""
    work = {}
    for values in candidates:
        kind = with_values(policy, values)
        for day in days:
            tuning = replace(day.simulation.variant.tuning, max_move_minutes=None)
            variant = replace(day.simulation.variant, kind=kind, lookahead=kind.default_lookahead, tuning=tuning)
            if (trial := (policy, *values.items())) not in day.losses:
                work[day, trial] = replace(day.simulation, variant=variant)
    if work:
        with Workers(None) as workers:
            for (day, trial), outcome in workers.run(work.items()):
                day.losses[trial] = day.loss(outcome.events)
    alike = Counter((day.city, day.conditions) for day in days)
    weights = [1 / alike[day.city, day.conditions] for day in days]
    return [fmean([day.losses[policy, *values.items()] for day in days], weights) for values in candidates]


def tuned(policy: str, choices: Choices, days: list[TuningDay], passes: int) -> tuple[Values, int]:
    """Try each setting's values in turn, and keep any that is better. Also returns the number of trials."""
    best: Values = {name: values[0] for name, values in choices.items()}
    tried = set()
    for _ in range(passes):
        for name, values in choices.items():
            candidates = [best, *({**best, name: value} for value in values)]
            tried |= {tuple(candidate.items()) for candidate in candidates}
            losses = mean_losses(policy, candidates, days)
            best = candidates[losses.index(min(losses))]
            print(policy, f"{math.exp(min(losses)):.4f}", _written(best), flush=True)
    return best, len(tried)


def rule_for(city: str, conditions: str, rule: str) -> type[BasePolicy]:
    """The rule as it was tuned for that city and those conditions alone."""
    rows = json.loads((RESULTS / f"{CITY_RULES}.json").read_text(encoding="utf-8"))["rows"]
    [row] = [row for row in rows if (row["City"], row["Fleet"], row["Rule"]) == (city, conditions, f"`{rule}`")]
    pairs = (pair.split(" ") for pair in row["Chosen"].split(", "))
    return with_values(rule, {_attribute(rule, name): json.loads(value) for name, value in pairs})


def _attribute(policy: str, name: str) -> str:
    return name if name in CHOICES[policy] else f"default_{name}"


def _written(values: Values) -> str:
    return ", ".join(f"{name.removeprefix('default_')} {value:g}" for name, value in values.items())


def rules(data: Path) -> None:
    days, defaults, by_city = [day for case in WEEKS for day in tuning_days(case, data)], [], []
    for rule in RULES:
        values, trials = tuned(rule, CHOICES[rule], days, passes=2)
        defaults.append({"Policy": f"`{rule}`", "Trials": trials, "Chosen": _written(values)})
    save("dispatch/tuned-rules", invocation(), defaults)
    for city, conditions in dict.fromkeys((day.city, day.conditions) for day in days):
        own = [day for day in days if (day.city, day.conditions) == (city, conditions)]
        for rule in RULES:
            values, _ = tuned(rule, CHOICES[rule], own, passes=2)
            by_city.append({"City": city, "Fleet": conditions, "Rule": f"`{rule}`", "Chosen": _written(values)})
    save(CITY_RULES, invocation(), by_city)


def mpc(data: Path) -> None:
    """First the settings that always apply, and then those for shifts and riders who leave."""
    days, rows, chosen = [day for case in WEEKS for day in tuning_days(case, data)], [], {}
    for conditions, choices in MPC_CHOICES.items():
        own = [day for day in days if day.conditions == conditions]
        values, trials = tuned("mpc", {**chosen, **choices}, own, passes=1)
        rows.append(
            {"`mpc`": conditions, "Trials": trials, "Chosen": _written({name: values[name] for name in choices})}
        )
        chosen = {name: (value,) for name, value in values.items()}
    save("dispatch/tuned-mpc", invocation(), rows)


if __name__ == "__main__":
    logging.getLogger("taxiduck").setLevel(logging.ERROR)
    run_parts(__doc__, rules, mpc)
