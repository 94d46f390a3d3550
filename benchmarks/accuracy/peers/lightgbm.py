"""LightGBM: one Poisson model for all areas, which starts from the five-week average as its offset.

Each trial of a random search trains on a sample of rows, and stops early on the last two weeks before the test. The
best settings find their number of trees on all rows in the same way, and are then fitted with those weeks included.
Features read only the past, so one pass over the series serves training and the whole test.
"""

import json
from pathlib import Path
from typing import NamedTuple

import lightgbm
import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.stats import poisson

from benchmarks.accuracy.cache import fingerprint
from benchmarks.accuracy.peers import lightgbm_features
from benchmarks.accuracy.peers.series import Floats, Indexes, Series
from benchmarks.accuracy.seeds import SEEDS, seeded

Settings = dict[str, float]

NAME = "lightgbm"
TRIALS, ROWS_IN_A_TRIAL = 12, 150_000
MOST_ROUNDS, PATIENCE = 1000, 30
FIXED = {
    "objective": "poisson",
    "metric": "rmse",
    "max_bin": 127,
    "bagging_freq": 1,
    "feature_pre_filter": False,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}
CHOICES: dict[str, list[float]] = {
    "learning_rate": [0.07, 0.1, 0.15],
    "num_leaves": [15, 31, 63, 127],
    "min_data_in_leaf": [20, 50, 200],
    "lambda_l2": [1, 30, 300, 3000],
    "feature_fraction": [0.3, 0.5, 0.7],
    "bagging_fraction": [0.5, 0.8],
    "floor": [0.1, 0.3, 1],  # is added to the average in the offset, which an average of zero would make infinite
}


class Trial(NamedTuple):
    settings: Settings
    rounds: int
    rmse: float


class Rows(NamedTuple):
    features: Floats
    average: Floats
    counts: Floats

    def offset(self, settings: Settings) -> Floats:
        return np.log(np.nan_to_num(self.average) + settings["floor"])

    def dataset(self, settings: Settings, like: lightgbm.Dataset | None = None) -> lightgbm.Dataset:
        offset = self.offset(settings)
        return lightgbm.Dataset(self.features, self.counts, like, init_score=offset, categorical_feature=[0])


def best_trial(series: Series) -> Trial:
    def write(folder: Path) -> None:
        (folder / "best.json").write_text(json.dumps(_search(series)))

    return Trial(*json.loads((series.cached(f"{NAME}-search", _recipe(), write) / "best.json").read_text()))


def fit(series: Series, trial: Trial, seed: int = 0) -> lightgbm.Booster:
    """Features and one fit on the whole training period."""
    training = _rows(series, lightgbm_features.features(series), _slots_before(series, series.test_start))
    return lightgbm.train(_parameters(trial.settings, seed), training.dataset(trial.settings), trial.rounds)


def one_step_forecasts(series: Series) -> Path:
    """A file with every slot of the test period, from each seed. Its quantiles are those of a Poisson distribution."""

    def write(folder: Path) -> None:
        trial, areas = best_trial(series), np.arange(len(series.areas))
        slots = np.arange(series.test_start, len(series.slots))
        test, tables = _rows(series, lightgbm_features.features(series), slots), []
        for seed, name in zip(SEEDS, seeded(NAME), strict=True):
            correction = np.asarray(fit(series, trial, seed).predict(test.features, raw_score=True))
            values = _poisson(np.exp(test.offset(trial.settings) + correction))
            tables.append(series.outside_forecasts(name, areas, slots, np.ones_like(slots), **values))
        known = pl.col("slot").is_in(series.slots.filter(series.known).implode())
        pl.concat(tables).filter(known).write_parquet(folder / "one-step.parquet")

    return series.cached(NAME, _recipe(), write) / "one-step.parquet"


def _recipe() -> str:
    return fingerprint([Path(__file__), Path(lightgbm_features.__file__)], ["holidays", "lightgbm", "mlforecast"])


def _poisson(means: NDArray) -> dict[str, NDArray]:
    quantiles = {name: poisson.ppf(level, means) for name, level in {"median": 0.5, "p10": 0.1, "p90": 0.9}.items()}
    return quantiles | {"forecast": means, "dispersion": np.zeros_like(means)}


def _slots_before(series: Series, stop: int) -> Indexes:
    """The first week has no average."""
    slots = np.arange(7 * series.case.slots_per_day, stop)
    return slots[series.known[slots]]


def _rows(series: Series, features: dict[str, Floats], slots: Indexes) -> Rows:
    table = np.stack([cells[:, slots].ravel() for cells in features.values()]).T
    return Rows(table, features["average"][:, slots].ravel(), series.counts[:, slots].ravel())


def _parameters(settings: Settings, seed: int) -> dict[str, object]:
    return {**FIXED, **{name: value for name, value in settings.items() if name != "floor"}, "seed": seed}


def _search(series: Series) -> Trial:
    week, random = 7 * series.case.slots_per_day, np.random.default_rng(0)
    # A short history cannot spare two weeks.
    split = series.test_start - (2 * week if series.test_start >= 10 * week else week)
    features, slots = lightgbm_features.features(series), _slots_before(series, series.test_start)
    training, validation = (_rows(series, features, part) for part in (slots[slots < split], slots[slots >= split]))
    chosen = np.sort(random.permutation(len(training.counts))[:ROWS_IN_A_TRIAL])
    sample = Rows(*(cells[chosen] for cells in training))
    drawn = [{name: values[random.integers(len(values))] for name, values in CHOICES.items()} for _ in range(TRIALS)]
    best = min((_try(settings, sample, validation) for settings in drawn), key=lambda trial: trial.rmse)
    return _try(best.settings, training, validation)


def _try(settings: Settings, training: Rows, validation: Rows) -> Trial:
    rows, stopping = training.dataset(settings), lightgbm.early_stopping(PATIENCE, verbose=False)
    held_back = [validation.dataset(settings, like=rows)]
    model = lightgbm.train(_parameters(settings, 0), rows, MOST_ROUNDS, held_back, callbacks=[stopping])
    return Trial(settings, model.best_iteration, model.best_score["valid_0"]["rmse"])
