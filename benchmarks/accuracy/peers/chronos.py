"""Chronos-2: pretrained and not fine-tuned. It reads each area's whole history, and forecasts each area alone."""

from collections.abc import Sequence
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import torch
from chronos import Chronos2Pipeline

from benchmarks.accuracy.cache import fingerprint
from benchmarks.accuracy.peers.series import Indexes, Series

NAME = "chronos-2"
WEIGHTS = "amazon/chronos-2"


def day_ahead_forecasts(series: Series, issues: Sequence[datetime], areas_each: int) -> Path:
    """A file with a day of forecasts from each issue, for a seeded sample of areas that is drawn anew each time."""

    def write(folder: Path) -> None:
        random, day = np.random.default_rng(0), series.case.slots_per_day
        active = np.flatnonzero(series.counts[:, : series.test_start].any(axis=1))
        tables = [forecast(series, issue, day, random.permutation(active)[:areas_each]) for issue in issues]
        pl.concat(tables).write_parquet(folder / "day-ahead.parquet")

    recipe = issues, areas_each, fingerprint([Path(__file__)], ["chronos-forecasting", "torch"])
    return series.cached(NAME, recipe, write) / "day-ahead.parquet"


def forecast(series: Series, issue: datetime, horizon: int, areas: Indexes) -> pl.DataFrame:
    first, ahead = series.index(issue), np.arange(horizon)
    # All the areas with no pickups need only one forecast.
    distinct, of_area = np.unique(series.counts[areas, :first], axis=0, return_inverse=True)
    answers = pipeline().predict(torch.tensor(distinct[:, None]), prediction_length=horizon, batch_size=16)
    quantiles = np.sort(torch.stack(answers)[:, 0].mT.numpy().clip(min=0))[of_area]  # [areas, horizon, levels]
    levels = np.array(pipeline().quantiles)
    # Its own point forecast is the median. RMSE wants the mean, which is the area under the quantiles.
    weights = np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1])
    p10, median, p90 = (quantiles[..., np.abs(levels - level).argmin()] for level in (0.1, 0.5, 0.9))
    values = {"forecast": quantiles @ weights, "median": median, "p10": p10, "p90": p90}
    return series.outside_forecasts(NAME, areas, first + ahead, ahead + 1, **values)


@cache
def pipeline() -> Chronos2Pipeline:
    return Chronos2Pipeline.from_pretrained(WEIGHTS, device_map="cpu")
