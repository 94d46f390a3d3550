"""The Chronos-2 peer: pretrained, with four weeks of each area's demand as its context."""

from functools import cache

import numpy as np
import polars as pl
import torch
from accuracy_cases import Demand
from accuracy_store import Facts, timed
from chronos import Chronos2Pipeline

WEIGHTS = "amazon/chronos-2"
CONTEXT_DAYS = 28


@cache
def load() -> Chronos2Pipeline:
    """Raises OSError where the weights cannot be had."""
    return Chronos2Pipeline.from_pretrained(WEIGHTS, device_map="cpu")


def one_step(demand: Demand, name: str, slot: int, threads: int) -> tuple[pl.DataFrame, Facts]:
    pipeline = load()
    torch.set_num_threads(threads)
    # Areas are forecast apart, so all those with no pickups need only one forecast.
    recent = demand.counts[:, slot - CONTEXT_DAYS * demand.slots_per_day : slot]
    distinct, of_area = np.unique(recent, axis=0, return_inverse=True)
    context = torch.tensor(distinct[:, None])
    with timed() as forecasting:
        answers = pipeline.predict(context, prediction_length=1, batch_size=16)
    quantiles = np.sort(torch.stack(answers)[:, 0, :, 0].numpy().clip(min=0), axis=1)[of_area]
    levels = np.array(pipeline.quantiles)
    # Its own point forecast is the median. RMSE wants the mean, which is the area under the quantiles.
    weights = np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1])
    p10, median, p90 = (quantiles[:, np.abs(levels - level).argmin()] for level in (0.1, 0.5, 0.9))
    values = {"forecast": quantiles @ weights, "median": median, "p10": p10, "p90": p90}
    return demand.table(name, np.array([slot]), np.array([1]), **values), {"forecast": forecasting}
