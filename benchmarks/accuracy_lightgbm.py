"""The LightGBM peer: one Poisson model for all areas, on mlforecast's features.

Each candidate trains without the last week before the test, and stops early on that week. The best is then fitted
again with it. Features read only earlier slots, so one pass over the series serves training and the whole test.
"""

from collections.abc import Callable

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
from accuracy_cases import Demand
from accuracy_store import Facts, timed
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
from numpy.typing import NDArray
from scipy.stats import poisson

FIXED = {"objective": "poisson", "metric": "rmse", "learning_rate": 0.1, "seed": 0, "deterministic": True}
CANDIDATES = [
    {"num_leaves": 31, "min_data_in_leaf": 20},
    {"num_leaves": 63, "min_data_in_leaf": 200, "lambda_l2": 10, "feature_fraction": 0.6},
    {"num_leaves": 127, "min_data_in_leaf": 50, "lambda_l2": 100, "feature_fraction": 0.6},
]
MOST_ROUNDS, PATIENCE = 1500, 30
ISSUE_EVERY = 5
"""A day ahead is issued from every fifth slot. Five divides neither 24 nor 48, so every time of day has its turn."""

Indexes = NDArray[np.int_]
Rows = Callable[[Indexes], NDArray[np.float32]]
"""The features for these slots, area by area. The area is the first."""


def one_step(demand: Demand, name: str, threads: int) -> tuple[pl.DataFrame, Facts]:
    with timed() as search:
        rows = _one_step_rows(demand)
        trials = _search(demand, rows, CANDIDATES, threads)
    best = min(trials, key=lambda trial: trial["rmse"])
    with timed() as training:
        model = fit(demand, best, threads)
    slots = np.arange(demand.test_start, len(demand.slots))
    with timed() as forecasting:
        table = _table(demand, name, slots, np.ones_like(slots), model.predict(rows(slots), num_threads=threads))
    return table, {"trials": trials, "best": best, "search": search, "train": training, "replay": forecasting}


def fit(demand: Demand, trial: Facts, threads: int) -> lightgbm.Booster:
    """Features and one fit on the whole training period."""
    return _refit(demand, _one_step_rows(demand), trial, threads)


def day_ahead(demand: Demand, name: str, settings: Facts, threads: int) -> tuple[pl.DataFrame, Facts]:
    """Horizons from 2 to a day, by a direct model that has the horizon as a feature."""
    day, week = demand.slots_per_day, 7 * demand.slots_per_day
    features = _features(demand)
    # Whatever lies a day or more before the slot is known at every horizon.
    of_slot = ["area", "time", "weekday", "average", *(f"lag{lag}" for lag in (day, 2 * day, week, 2 * week))]
    of_issue = [name for name in features if name not in ("area", "time", "weekday")]
    # Trees cannot divide, so they are told how far the latest slots were from the average.
    for span in (1, 3, day // 4, day):
        actual, usual = (
            pd.DataFrame(cells.T).rolling(span).mean().shift() for cells in (demand.counts, features["average"])
        )
        features[f"surprise{span}"] = ((actual + 1) / (usual + 1)).to_numpy(np.float32).T
        of_issue.append(f"surprise{span}")

    def rows_at(slots: Indexes, horizons: Indexes) -> NDArray[np.float32]:
        horizons = np.broadcast_to(horizons, (len(demand.areas), len(slots)))
        issues = np.maximum(slots - horizons + 1, 0)
        columns = [features[name][:, slots] for name in of_slot]
        columns += [np.take_along_axis(features[name], issues, axis=1) for name in of_issue]
        return np.stack([*columns, horizons], axis=-1, dtype=np.float32).reshape(horizons.size, -1)

    # Each row of training has one horizon. Near ones are drawn more often, since they differ most.
    chance = np.arange(2, day + 1) ** -0.5
    drawn = np.random.default_rng(0).choice(np.arange(2, day + 1), demand.counts.shape, p=chance / chance.sum())

    def rows(slots: Indexes) -> NDArray[np.float32]:
        return rows_at(slots, drawn[:, slots])

    with timed() as training:
        [trial] = _search(demand, rows, [settings], threads)
        model = _refit(demand, rows, trial, threads)
    issues, horizons = np.meshgrid(np.arange(demand.test_start, len(demand.slots), ISSUE_EVERY), np.arange(2, day + 1))
    slots = issues + horizons - 1
    slots, horizons = slots[slots < len(demand.slots)], horizons[slots < len(demand.slots)]
    means = model.predict(rows_at(slots, horizons), num_threads=threads)
    return demand.table(name, slots, horizons, forecast=means), {"best": trial, "train": training}


def _features(demand: Demand) -> dict[str, NDArray[np.float32]]:
    """Each is [areas, slots], and knows only earlier slots."""
    day, week = demand.slots_per_day, 7 * demand.slots_per_day
    area, slot = np.indices(demand.counts.shape).reshape(2, -1)
    average = SeasonalRollingMean(season_length=week, window_size=5, min_samples=1)
    maker = MLForecast(
        models=[],
        freq=1,
        lags=[1, 2, 3, 4, day, day + 1, 2 * day, week, week + 1, 2 * week],
        lag_transforms={1: [RollingMean(size, min_samples=1) for size in (3, day // 4, day, week)], week: [average]},
    )
    series = pd.DataFrame({"unique_id": area, "ds": slot, "y": demand.counts.ravel()})
    made = maker.preprocess(series, dropna=False).drop(columns=list(series))
    made = made.rename(columns=lambda name: "average" if name.startswith("seasonal") else name)
    columns = {"area": area, "time": slot % day, "weekday": demand.slots.dt.weekday().to_numpy()[slot], **made}
    return {name: np.asarray(cells, np.float32).reshape(demand.counts.shape) for name, cells in columns.items()}


def _one_step_rows(demand: Demand) -> Rows:
    features = np.stack(list(_features(demand).values()), axis=-1)
    return lambda slots: features[:, slots].reshape(-1, features.shape[-1])


def _dataset(
    demand: Demand, rows: Rows, start: int, stop: int, threads: int, like: lightgbm.Dataset | None = None
) -> lightgbm.Dataset:
    slots = np.arange(start, stop)[demand.known[start:stop]]
    options = {"feature_pre_filter": False, "num_threads": threads, "verbosity": -1}
    return lightgbm.Dataset(
        rows(slots), demand.counts[:, slots].ravel(), reference=like, categorical_feature=[0], params=options
    )


def _parameters(settings: Facts, threads: int) -> Facts:
    return FIXED | settings | {"num_threads": threads, "verbosity": -1, "force_row_wise": True}


def _search(demand: Demand, rows: Rows, candidates: list[Facts], threads: int) -> list[Facts]:
    last_week = demand.test_start - 7 * demand.slots_per_day
    training = _dataset(demand, rows, demand.slots_per_day, last_week, threads)
    validation = _dataset(demand, rows, last_week, demand.test_start, threads, like=training)
    trials = []
    for settings in candidates:
        stopping = lightgbm.early_stopping(PATIENCE, verbose=False)
        model = lightgbm.train(
            _parameters(settings, threads), training, MOST_ROUNDS, [validation], callbacks=[stopping]
        )
        trials.append(
            {"settings": settings, "rounds": model.best_iteration, "rmse": model.best_score["valid_0"]["rmse"]}
        )
    return trials


def _refit(demand: Demand, rows: Rows, trial: Facts, threads: int) -> lightgbm.Booster:
    training = _dataset(demand, rows, demand.slots_per_day, demand.test_start, threads)
    return lightgbm.train(_parameters(trial["settings"], threads), training, trial["rounds"])


def _table(demand: Demand, name: str, slots: Indexes, horizons: Indexes, means: NDArray[np.float64]) -> pl.DataFrame:
    quantiles = {column: poisson.ppf(level, means) for column, level in {"median": 0.5, "p10": 0.1, "p90": 0.9}.items()}
    return demand.table(name, slots, horizons, forecast=means, **quantiles, dispersion=np.zeros_like(means))
