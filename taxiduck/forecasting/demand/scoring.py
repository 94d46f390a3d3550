"""The scores of an evaluation of demand, which are kept after its backtests have been replaced."""

import logging
from collections.abc import Mapping
from datetime import timedelta
from functools import partial

import polars as pl

from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.demand.unscored import LARGE_SHARE, keep_unscored_areas
from taxiduck.forecasting.demand.verdict import verdict
from taxiduck.forecasting.model import Model
from taxiduck.workspace import Session, Transaction
from taxiduck.workspace.times import wall_clock

log = logging.getLogger(__name__)

KEPT_EVALUATIONS = 1000
_MOST_SINGLE_HORIZONS = 3
_RANGE_ENDS = (timedelta(hours=1), timedelta(hours=6), timedelta(days=1), timedelta(days=7))


def keep_scores(
    transaction: Transaction, history: History, evaluation: int, names: Mapping[Model, str], run_by: str
) -> pl.DataFrame:
    """Returns the evaluation's rows of `scores`."""
    session = transaction.session()
    scores = session.frame(f"FROM staging.backtest_scores({evaluation}) ORDER BY horizon, rmse, model")
    for name, missed in scores.group_by("model", maintain_order=True).agg(pl.sum("missed")).iter_rows():
        if missed:
            log.info(
                "%s has no forecast for %s rows, which are scored for no model. `scores_by_area` shows where.",
                name,
                f"{missed:,}",
            )
    left_out = keep_unscored_areas(transaction, history, scores, names)
    caveat = f", without areas that have {left_out:.0%} of {history.noun}" * (left_out >= LARGE_SHARE)
    pooled = _pooled(session, scores, [_furthest(scores)])
    contenders = pooled.filter(pl.col("model").is_in([name for model, name in names.items() if model.is_contender]))
    rows = scores.with_columns(
        evaluated_at=pl.lit(wall_clock(session.layout.timezone)),
        run_by=pl.lit(run_by),
        verdict=pl.lit(verdict(session, evaluation, contenders, caveat)),
        demand=pl.lit(session.layout.demand),
    )
    transaction.on_commit(partial(_append, rows=rows))
    return scores.drop("differences")


def keep_earlier_scores(transaction: Transaction) -> None:
    """Earlier releases stored only backtests, so their scores must be taken before those are replaced."""
    unkept = transaction.session().frame("SELECT *, staging.demand_setting() AS demand FROM staging.unkept_scores")
    if unkept.height:
        _append(transaction, unkept)


def _append(transaction: Transaction, rows: pl.DataFrame) -> None:
    transaction.session().register("new_scores", rows)
    backtests = transaction.select("backtests", {})
    transaction.put(
        "scores",
        {},
        f"""
        FROM ({transaction.select("scores", {})} UNION ALL BY NAME FROM new_scores)
        QUALIFY dense_rank() OVER (ORDER BY evaluation DESC) <= {KEPT_EVALUATIONS}
            OR evaluation IN (SELECT DISTINCT evaluation FROM ({backtests}))
        ORDER BY evaluation, horizon, rmse, model
        """,
    )


def summary(session: Session, scores: pl.DataFrame) -> pl.DataFrame:
    """An evaluation's scores for a reader: RMSE first, and many horizons pooled into a few ranges."""
    furthest = _furthest(scores)
    ends = list(range(1, furthest + 1))
    if furthest > _MOST_SINGLE_HORIZONS:
        steps = [end // session.layout.step for end in _RANGE_ENDS]
        ends = [1, *[end for end in steps if 1 < end < furthest][-2:], furthest]
    first, last = pl.col("first_horizon"), pl.col("last_horizon")
    horizon = pl.when(first == last).then(first.cast(pl.String)).otherwise(pl.format("{} to {}", first, last))
    rest = pl.exclude("model", "version", "first_horizon", "last_horizon")
    return _pooled(session, scores, ends).select("model", "version", horizon.alias("horizon"), rest)


def _furthest(scores: pl.DataFrame) -> int:
    return max(scores["horizon"].to_list())


def _pooled(session: Session, scores: pl.DataFrame, ends: list[int]) -> pl.DataFrame:
    session.register("measured_scores", scores)
    return session.frame(f"FROM staging.pooled_scores('measured_scores', {ends}) ORDER BY first_horizon, rmse, model")
