"""LightGBM: one Poisson model for all areas, on mlforecast's features. It reads neither holidays nor drop-offs.

Each of three settings trains without the last week before the test, and stops early on that week. The best is then
fitted again with it. Features read only earlier slots, so one pass over the series serves training and the whole test.
"""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
from numpy.typing import NDArray
from scipy.stats import poisson

from benchmarks.accuracy.peers.series import Indexes, Series

Settings = dict[str, float]
Rows = Callable[[Indexes], NDArray[np.float32]]
"""The features for these slots, area by area. The area is the first."""

NAME = "lightgbm"
FIXED = {
    "objective": "poisson",
    "metric": "rmse",
    "learning_rate": 0.1,
    "seed": 0,
    "deterministic": True,
    "force_row_wise": True,
    "verbosity": -1,
}
CANDIDATES: list[Settings] = [
    {"num_leaves": 31, "min_data_in_leaf": 20},
    {"num_leaves": 63, "min_data_in_leaf": 200, "lambda_l2": 10, "feature_fraction": 0.6},
    {"num_leaves": 127, "min_data_in_leaf": 50, "lambda_l2": 100, "feature_fraction": 0.6},
]
MOST_ROUNDS, PATIENCE = 1500, 30
ISSUE_EVERY = 5
"""A day ahead is issued from every fifth slot. Five divides neither 24 nor 48, so every time of day has its turn."""

_LIBRARIES = ["lightgbm", "mlforecast"]


class Trial(NamedTuple):
    settings: Settings
    rounds: int
    rmse: float


def best_trial(series: Series) -> Trial:
    def write(folder: Path) -> None:
        (folder / "best.json").write_text(json.dumps(_search(series, _one_step_rows(series), CANDIDATES)))

    folder = series.cached(f"{NAME}-search", __file__, _LIBRARIES, write)
    return Trial(*json.loads((folder / "best.json").read_text()))


def fit(series: Series, trial: Trial) -> lightgbm.Booster:
    """Features and one fit on the whole training period."""
    return _refit(series, _one_step_rows(series), trial)


def one_step_forecasts(series: Series) -> Path:
    """A file with every slot of the test period. Its quantiles are those of a Poisson distribution."""

    def write(folder: Path) -> None:
        slots = series.test_slots
        means = np.asarray(fit(series, best_trial(series)).predict(_one_step_rows(series)(slots)))
        values = {name: poisson.ppf(level, means) for name, level in {"median": 0.5, "p10": 0.1, "p90": 0.9}.items()}
        values |= {"forecast": means, "dispersion": np.zeros_like(means)}
        series.outside_forecasts(NAME, slots, np.ones_like(slots), **values).write_parquet(folder / "one-step.parquet")

    return series.cached(NAME, __file__, _LIBRARIES, write) / "one-step.parquet"


def day_ahead_forecasts(series: Series) -> Path:
    """A file with horizons up to a day. The first comes from the one-step model, whose settings the others share."""

    def write(folder: Path) -> None:
        issues = series.test_slots[::ISSUE_EVERY]
        later = _later_horizons(series, best_trial(series).settings, issues)
        first = pl.read_parquet(one_step_forecasts(series), columns=later.columns)
        first = first.filter(pl.col("slot").is_in(series.slots.gather(issues).implode()))
        pl.concat([first, later]).write_parquet(folder / "day-ahead.parquet")

    return series.cached(f"{NAME}-day-ahead", __file__, _LIBRARIES, write) / "day-ahead.parquet"


def _later_horizons(series: Series, settings: Settings, issues: Indexes) -> pl.DataFrame:
    """Horizons from 2 to a day, by a direct model that has the horizon as a feature."""
    day, week = series.case.slots_per_day, 7 * series.case.slots_per_day
    features = _features(series)
    # Whatever lies a day or more before the slot is known at every horizon.
    of_slot = ["area", "time", "weekday", "average", *(f"lag{lag}" for lag in (day, 2 * day, week, 2 * week))]
    of_issue = [name for name in features if name not in ("area", "time", "weekday")]
    # Trees cannot divide, so they are told the ratio of the latest slots to their average.
    for span in (1, 3, day // 4, day):
        actual, usual = (
            pd.DataFrame(cells.T).rolling(span).mean().shift() for cells in (series.counts, features["average"])
        )
        features[f"ratio{span}"] = ((actual + 1) / (usual + 1)).to_numpy(np.float32).T
        of_issue.append(f"ratio{span}")

    def rows_at(slots: Indexes, horizons: Indexes) -> NDArray[np.float32]:
        horizons = np.broadcast_to(horizons, (len(series.areas), len(slots)))
        issued = np.maximum(slots - horizons + 1, 0)
        columns = [features[name][:, slots] for name in of_slot]
        columns += [np.take_along_axis(features[name], issued, axis=1) for name in of_issue]
        return np.stack([*columns, horizons], axis=-1, dtype=np.float32).reshape(horizons.size, -1)

    # Each row of training has one horizon. Near ones are drawn more often, since they differ most.
    ahead = np.arange(2, day + 1)
    drawn = np.random.default_rng(0).choice(ahead, series.counts.shape, p=ahead**-0.5 / (ahead**-0.5).sum())

    def rows(slots: Indexes) -> NDArray[np.float32]:
        return rows_at(slots, drawn[:, slots])

    model = _refit(series, rows, _search(series, rows, [settings]))
    issued, horizons = np.meshgrid(issues, ahead)
    slots = issued + horizons - 1
    slots, horizons = slots[slots < len(series.slots)], horizons[slots < len(series.slots)]
    return series.outside_forecasts(NAME, slots, horizons, forecast=np.asarray(model.predict(rows_at(slots, horizons))))


def _features(series: Series) -> dict[str, NDArray[np.float32]]:
    """Each is [areas, slots], and knows only earlier slots."""
    day, week = series.case.slots_per_day, 7 * series.case.slots_per_day
    area, slot = np.indices(series.counts.shape).reshape(2, -1)
    average = SeasonalRollingMean(season_length=week, window_size=5, min_samples=1)
    maker = MLForecast(
        models=[],
        freq=1,
        lags=[1, 2, 3, 4, day, day + 1, 2 * day, week, week + 1, 2 * week],
        lag_transforms={1: [RollingMean(size, min_samples=1) for size in (3, day // 4, day, week)], week: [average]},
    )
    frame = pd.DataFrame({"unique_id": area, "ds": slot, "y": series.counts.ravel()})
    made = maker.preprocess(frame, dropna=False).drop(columns=list(frame))
    made = made.rename(columns=lambda name: "average" if name.startswith("seasonal") else name)
    columns = {"area": area, "time": slot % day, "weekday": series.slots.dt.weekday().to_numpy()[slot], **made}
    return {name: np.asarray(cells, np.float32).reshape(series.counts.shape) for name, cells in columns.items()}


def _one_step_rows(series: Series) -> Rows:
    features = np.stack(list(_features(series).values()), axis=-1)
    return lambda slots: features[:, slots].reshape(-1, features.shape[-1])


def _dataset(
    series: Series, rows: Rows, start: int, stop: int, like: lightgbm.Dataset | None = None
) -> lightgbm.Dataset:
    slots = np.arange(start, stop)[series.known[start:stop]]
    options = {"feature_pre_filter": False, "verbosity": -1}
    return lightgbm.Dataset(
        rows(slots), series.counts[:, slots].ravel(), reference=like, categorical_feature=[0], params=options
    )


def _search(series: Series, rows: Rows, candidates: Sequence[Settings]) -> Trial:
    last_week = series.test_start - 7 * series.case.slots_per_day
    training = _dataset(series, rows, series.case.slots_per_day, last_week)
    validation = _dataset(series, rows, last_week, series.test_start, like=training)
    trials = []
    for settings in candidates:
        stopping = lightgbm.early_stopping(PATIENCE, verbose=False)
        model = lightgbm.train(FIXED | settings, training, MOST_ROUNDS, [validation], callbacks=[stopping])
        trials.append(Trial(settings, model.best_iteration, model.best_score["valid_0"]["rmse"]))
    return min(trials, key=lambda trial: trial.rmse)


def _refit(series: Series, rows: Rows, trial: Trial) -> lightgbm.Booster:
    training = _dataset(series, rows, series.case.slots_per_day, series.test_start)
    return lightgbm.train(FIXED | trial.settings, training, trial.rounds)
