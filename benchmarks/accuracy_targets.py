"""The targets for accuracy and speed, each judged on what this run measured."""

from collections.abc import Iterator
from statistics import mean
from typing import Any, NamedTuple

from accuracy_cases import CASES
from accuracy_peers import CHRONOS, LIGHTGBM, LIGHTGBM_DAY
from accuracy_store import Facts

OURS, AVERAGE = "count-rnn", "historical-average"
RMSE_AT_MOST = {
    OURS: {"manhattan": 11.9, "holidays": 12.1, "covid": 5.2, "zones": 8.45, "green": 0.627, "stdn": 22.0},
    "ensemble": {"manhattan": 11.7, "holidays": 11.9, "covid": 5.1, "zones": 8.3, "green": 0.624, "stdn": 21.5},
}
TGNET = {"rmse": 22.75, "mape": 0.1483}
"""As published by Lee et al. 2019."""
DAY_AHEAD_CASES = ("manhattan", "zones")
SEEDS = 3


class Target(NamedTuple):
    case: str
    what: str
    figure: float | None
    rule: str
    bound: float | None
    shared: bool = False

    @property
    def verdict(self) -> str:
        if self.figure is None or self.bound is None:
            return "not run"
        met = {"<": self.figure < self.bound, "<=": self.figure <= self.bound, ">=": self.figure >= self.bound}
        return "met" if met[self.rule] else "MISSED"


def headline(case: str) -> str:
    return "busy_rmse" if case == "stdn" else "rmse"


def seed_names(model: str) -> list[str]:
    return [model, *(f"{model}-seed-{seed}" for seed in range(1, SEEDS))]


def tgnet_mean(result: Facts, measure: str) -> float | None:
    scores = [_at(result, "tgnet", name, measure) for name in seed_names(OURS)]
    return None if None in scores else mean(scores)


def targets(cases: dict[str, Facts], speed: Facts) -> Iterator[Target]:
    for case in CASES:
        if case in cases:
            yield from _of_case(case, cases[case])
    if "manhattan" in cases:
        yield _ratio("Training time over one LightGBM fit's", speed, "train", "lightgbm_train", "<=", 1)
        yield _ratio("Chronos-2's time to forecast over ours", speed, "chronos_forecast", "forecast", ">=", 100)


def _of_case(case: str, result: Facts) -> Iterator[Target]:
    def pair(what: str, part: str, measure: str, peer: str) -> Target:
        return Target(case, what, _at(result, part, OURS, measure), "<", _at(result, part, peer, measure))

    rmse = headline(case)
    for model, bounds in RMSE_AT_MOST.items():
        yield Target(case, f"RMSE of {model}", _at(result, "all", model, rmse), "<=", bounds[case])
    yield pair("RMSE against LightGBM's", "all", rmse, LIGHTGBM)
    yield pair("RMSE against Chronos-2's, on the sample", "sample", rmse, CHRONOS)
    yield pair("Median's sMAPE against LightGBM's", "all", "smape_median", LIGHTGBM)
    if case != "covid":
        for level in (10, 90):
            share = _at(result, "all", OURS, f"pit_{level}")
            valid = share is not None and result["all"][OURS]["quantiles_agree"] >= 0.99
            yield Target(case, f"Points that p{level} is off", abs(100 * share - level) if valid else None, "<=", 3)
    if case == "stdn":
        for measure, published in TGNET.items():
            yield Target(case, f"{measure.upper()} against TGNet's", tgnet_mean(result, measure), "<", published)
    if case in DAY_AHEAD_CASES:
        for peer, label in ((LIGHTGBM_DAY, "LightGBM's"), (AVERAGE, "the average's")):
            ours, theirs = _at(result, "horizons", OURS), _at(result, "horizons", peer)
            worst = max(a / b for a, b in zip(ours, theirs, strict=True)) if ours and theirs else None
            yield Target(case, f"RMSE over {label}, at the worst horizon", worst, "<", 1)
    training = _at(result, "times", OURS, "train") or {}
    yield Target(case, "Seconds to train", training.get("seconds"), "<=", 300, training.get("shared", False))


def _ratio(what: str, speed: Facts, above: str, below: str, rule: str, bound: float) -> Target:
    if above not in speed or below not in speed:
        return Target("manhattan", what, None, rule, bound)
    shared = speed[above]["shared"] or speed[below]["shared"]
    return Target("manhattan", what, speed[above]["seconds"] / speed[below]["seconds"], rule, bound, shared)


def _at(facts: Facts, *keys: str) -> Any:
    for key in keys:
        if (facts := facts.get(key)) is None:
            return None
    return facts
