"""Chronos-2: pretrained, not fine-tuned, with four weeks of each area's demand as its context."""

from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import torch
from chronos import Chronos2Pipeline

from benchmarks.accuracy.peers.series import Series

NAME = "chronos-2"
WEIGHTS = "amazon/chronos-2"
CONTEXT_DAYS = 28


def sampled_forecasts(series: Series, count: int) -> list[Path]:
    """A file for each slot of a seeded sample of the test period. A larger sample holds the smaller ones."""
    slots = np.random.default_rng(0).permutation(series.test_slots)
    return [_forecast_file(series, int(slot)) for slot in slots[series.known[slots]][:count]]


def forecast(series: Series, slot: int) -> pl.DataFrame:
    """All areas, one step ahead."""
    # Areas are forecast apart, so all those with no pickups need only one forecast.
    recent = series.counts[:, slot - CONTEXT_DAYS * series.case.slots_per_day : slot]
    distinct, of_area = np.unique(recent, axis=0, return_inverse=True)
    answers = pipeline().predict(torch.tensor(distinct[:, None]), prediction_length=1, batch_size=16)
    quantiles = np.sort(torch.stack(answers)[:, 0, :, 0].numpy().clip(min=0), axis=1)[of_area]
    levels = np.array(pipeline().quantiles)
    # Its own point forecast is the median. RMSE wants the mean, which is the area under the quantiles.
    weights = np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1])
    p10, median, p90 = (quantiles[:, np.abs(levels - level).argmin()] for level in (0.1, 0.5, 0.9))
    values = {"forecast": quantiles @ weights, "median": median, "p10": p10, "p90": p90}
    return series.outside_forecasts(NAME, np.array([slot]), np.array([1]), **values)


@cache
def pipeline() -> Chronos2Pipeline:
    return Chronos2Pipeline.from_pretrained(WEIGHTS, device_map="cpu")


def _forecast_file(series: Series, slot: int) -> Path:
    name = f"{NAME}-{series.slots[slot]:%Y%m%d-%H%M}"

    def write(folder: Path) -> None:
        forecast(series, slot).write_parquet(folder / f"{name}.parquet")

    return series.cached(name, __file__, ["chronos-forecasting", "torch"], write) / f"{name}.parquet"
