"""What is measured on an evaluation. All of it comes from the views `scores` and `backtests`."""

import numpy as np
import polars as pl
from accuracy_store import Facts
from numpy.typing import NDArray
from scipy import stats

from taxiduck.api import Workspace

TGNET_FROM = "2015-02-10 08:00"
_LATEST = "evaluation = (SELECT max(evaluation) FROM scores)"


def one_step(workspace: Workspace) -> dict[str, Facts]:
    """Each model's measures in the latest evaluation. `busy` is stdn's rule: only actuals over 10."""
    pinball = " + ".join(
        f"greatest({level} * (actual - {column}), ({level} - 1) * (actual - {column}))"
        for column, level in {"p10": 0.1, "median": 0.5, "p90": 0.9}.items()
    )
    scores = workspace.sql(f"""
        WITH more AS (
            SELECT
                model, count(DISTINCT slot) AS slots, avg(({pinball}) / 3) AS pinball,
                rmse(if(actual > 10, actual, NULL), forecast) AS busy_rmse,
                avg(abs(actual - forecast) / actual) FILTER (actual > 10) AS busy_mape
            FROM backtests WHERE {_LATEST} GROUP BY model
        )
        SELECT n, missed, rmse, smape, smape_median, coverage_80, poisson_floor, more.*
        FROM scores JOIN more USING (model) WHERE {_LATEST}
    """)
    rows = workspace.sql(f"FROM backtests WHERE {_LATEST} AND dispersion NOT NULL ORDER BY model, slot, area")
    calibrations = {model: calibration(own) for (model,), own in rows.group_by("model")}
    return {score["model"]: score | calibrations.get(score["model"], {}) for score in scores.to_dicts()}


def on_tgnet_window(workspace: Workspace) -> dict[str, Facts]:
    scores = workspace.sql(f"""
        SELECT model, rmse(actual, forecast) AS rmse, avg(abs(actual - forecast) / actual) AS mape
        FROM backtests WHERE {_LATEST} AND actual > 10 AND slot >= '{TGNET_FROM}' GROUP BY model
    """)
    return {score["model"]: score for score in scores.to_dicts()}


def by_horizon(workspace: Workspace) -> dict[str, list[float]]:
    query = f"SELECT model, list(rmse ORDER BY horizon) FROM scores WHERE {_LATEST} GROUP BY model"
    return dict(workspace.sql(query).rows())


def calibration(rows: pl.DataFrame) -> Facts:
    """The shares of the randomised PIT under 0.1 and 0.9, which are 0.1 and 0.9 for a calibrated forecast.

    A count y takes up the span from F(y - 1) to F(y) of its forecast distribution F, and its PIT is drawn evenly
    from that span. This tests p10 and p90 only if they are quantiles of F, so the share that are is given too.
    """
    actual, mean, dispersion = (rows[name].to_numpy() for name in ("actual", "forecast", "dispersion"))
    below, through = _cdf(actual - 1, mean, dispersion), _cdf(actual, mean, dispersion)
    pit = below + np.random.default_rng(0).random(len(rows)) * (through - below)
    agree = np.ones(len(rows), bool)
    for quantile, level in ((rows["p10"].to_numpy(), 0.1), (rows["p90"].to_numpy(), 0.9)):
        agree &= (_cdf(quantile - 1, mean, dispersion) < level + 1e-3) & (
            _cdf(quantile, mean, dispersion) > level - 1e-3
        )
    return {"pit_10": (pit < 0.1).mean(), "pit_90": (pit < 0.9).mean(), "quantiles_agree": agree.mean()}


def _cdf(count: NDArray, mean: NDArray, dispersion: NDArray) -> NDArray:
    size = 1 / np.maximum(dispersion, 1e-8)
    spread = stats.nbinom.cdf(count, size, size / (size + mean))
    return np.where(dispersion > 1e-8, spread, stats.poisson.cdf(count, mean))
