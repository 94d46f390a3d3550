"""Choose the defaults of `refill`, `reactive` and `mpc`, by one search, on days before the weeks that are reported."""

import json
import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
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
from taxiduck.dispatch.workers import Simulation, in_parallel

Values = Mapping[str, float]
Choices = Mapping[str, tuple[float, ...]]

ALL_DAY, SHIFTS = "All-day taxis", "Shifts and patience"
RULES = ("refill", "reactive")
CITY_RULES = "dispatch/rules-by-city"
# The search starts from each list's first value.
CHOICES: dict[str, Choices] = {
    "refill": {
        "spare_share": (0.6, 0.4, 0.75, 0.9, 1.0),
        "default_max_move_minutes": (60, 30, 45, 120),
        "default_lookahead": (60, 30, 120, 180),
        "due_minutes": (5, 0, 15),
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
        "miss_weight": (4.5, 3),
        "supply_dispersion": (0.03, 0.07),
        "move_minutes": (0.5, 1),
        "tier_deviations": (0.55, 0.8),
        "worth_km": (0.15, 0),
        "default_lookahead": (120, 90),
        "default_max_move_minutes": (60, 45),
    },
    SHIFTS: {
        "lost_minutes": (30, 15, 60),
        "shortfall_weight": (8, 4),
        "shortfall_fade_minutes": (20, 60),
        "fare_share": (0.25, 0.5),
        "ending_minutes": (30, 15),
    },
}


@dataclass(frozen=True)
class TuningDay:
    city: str
    conditions: str
    simulation: Simulation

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


def search(choices: Choices, loss_of: Callable[[Values], float], passes: int) -> tuple[Values, int]:
    """Try each setting's values in turn, and keep any that is better. Also returns the number of trials."""
    best = {name: values[0] for name, values in choices.items()}
    tried = set()
    for _ in range(passes):
        for name, values in choices.items():
            candidates = [best, *(best | {name: value} for value in values)]
            tried |= {tuple(candidate.items()) for candidate in candidates}
            best = min(candidates, key=loss_of)
    return best, len(tried)


def tuned(policy: str, choices: Choices, days: list[TuningDay], passes: int) -> tuple[Values, int]:
    @cache
    def mean_loss(*items: tuple[str, float]) -> float:
        kind, work = with_values(policy, dict(items)), []
        for day in days:
            tuning = replace(day.simulation.variant.tuning, max_move_minutes=None)
            variant = replace(day.simulation.variant, kind=kind, lookahead=kind.default_lookahead, tuning=tuning)
            work.append((day, replace(day.simulation, variant=variant)))
        losses = [day.loss(outcome.events) for day, outcome in in_parallel(work, None)]
        print(
            policy, f"{math.exp(fmean(losses)):.4f}", *(f"{math.exp(loss):.4f}" for loss in losses), items, flush=True
        )
        return fmean(losses)

    return search(choices, lambda values: mean_loss(*values.items()), passes)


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
