"""The metrics of an evaluation, from the views `scores` and `backtests`, and their means over seeds."""

from statistics import mean

import click
import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import stats

from benchmarks.accuracy.cases import STDN, Case
from benchmarks.accuracy.seeds import model_of
from taxiduck import Workspace

Scores = dict[str, dict[str, float]]
"""By model, then by metric."""

LATEST = "evaluation = (SELECT max(evaluation) FROM scores)"
_QUANTILES = {"p10": 0.1, "median": 0.5, "p90": 0.9}
_LOSSES = [f"greatest({at} * (actual - {name}), ({at} - 1) * (actual - {name}))" for name, at in _QUANTILES.items()]
PINBALL = f"avg({' + '.join(_LOSSES)}) / {len(_LOSSES)}"


def rmse_rows(case: Case) -> str:
    """The rows that the case's RMSE counts, as a condition in SQL. Those who published on stdn take actuals over 10."""
    return f"{LATEST} AND actual > 10" if case == STDN else LATEST


def seed_values(scores: Scores, model: str, metric: str) -> list[float]:
    """One for each seed, or a single one for a model that has none."""
    return [metrics[metric] for name, metrics in scores.items() if model_of(name) == model]


def seed_mean(scores: Scores, model: str, metric: str) -> float:
    return mean(seed_values(scores, model, metric))


def by_model(rows: pl.DataFrame) -> Scores:
    return rows.rows_by_key("model", named=True, unique=True)


def one_step_scores(workspace: Workspace, case: Case) -> Scores:
    """`rmse` is over the case's `rmse_rows`, and the other metrics over all rows."""
    scores = workspace.sql(f"""
        WITH errors AS (
            SELECT model, rmse(actual, forecast) AS rmse FROM backtests WHERE {rmse_rows(case)} GROUP BY model
        ),
        all_rows AS (
            SELECT
                model, count(DISTINCT area) AS areas, count(DISTINCT slot) AS slots, avg(actual) AS mean_pickups,
                {PINBALL} AS pinball
            FROM backtests WHERE {LATEST} GROUP BY model
        )
        SELECT errors.rmse, smape, smape_median, poisson_floor, all_rows.*
        FROM scores JOIN errors USING (model) JOIN all_rows USING (model)
        WHERE {LATEST}
    """)
    return by_model(scores)


def calibration(workspace: Workspace, model: str) -> dict[str, float]:
    """The shares of the randomised PIT under 0.1 and 0.9, which are 0.1 and 0.9 for a calibrated forecast.

    A count y takes up the span from F(y - 1) to F(y) of its forecast distribution F, and its PIT is drawn evenly
    from that span. This tests p10 and p90 only if they are quantiles of F, so that is checked too.
    """
    rows = workspace.sql(f"FROM backtests WHERE {LATEST} AND model = '{model}' ORDER BY slot, area")
    below, through = _span(rows, "actual")
    pit = below + np.random.default_rng(0).random(len(rows)) * (through - below)
    shares = {}
    for column in ("p10", "p90"):
        level, (below, through) = _QUANTILES[column], _span(rows, column)
        if ((below < level + 1e-3) & (through > level - 1e-3)).mean() < 0.99:
            raise click.ClickException(f"{model}'s {column} is not a quantile of its forecast distribution.")
        shares[f"under_{column}"] = float((pit < level).mean())
    return shares


def _span(rows: pl.DataFrame, column: str) -> tuple[NDArray, NDArray]:
    """F(count - 1) and F(count), for the counts in this column."""
    count, means, dispersion = (rows[name].to_numpy() for name in (column, "forecast", "dispersion"))
    counts, size = np.stack([count - 1, count]), 1 / np.maximum(dispersion, 1e-8)
    negative_binomial = stats.nbinom.cdf(counts, size, size / (size + means))
    below, through = np.where(dispersion > 1e-8, negative_binomial, stats.poisson.cdf(counts, means))
    return below, through
