"""The areas of which an evaluation could score nothing, and why."""

import logging
from collections.abc import Mapping
from itertools import starmap

import polars as pl

from taxiduck.areas.names import area_label
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.model import Model
from taxiduck.listing import some_of
from taxiduck.workspace import Transaction, literal

log = logging.getLogger(__name__)

LARGE_SHARE = 0.05
"""With this much of the demand left out, scores no longer speak for the city."""
_MOST_NAMED = 5


def keep_unscored_areas(
    transaction: Transaction, history: History, scores: pl.DataFrame, names: Mapping[Model, str]
) -> float:
    """Name them, the busiest first, and keep them all. Returns their share of what happened."""
    session, evaluation = transaction.session(), scores["evaluation"][0]
    period = f"slot BETWEEN {literal(scores['first_slot'].min())} AND {literal(scores['last_slot'].max())}"
    unscored = session.frame(f"""
        WITH answers AS (
            SELECT area, model, bool_or(scored) AS is_scored, count(forecast) AS forecasts
            FROM stored.backtests WHERE evaluation = {evaluation} GROUP BY area, model
        ),
        asked AS (
            SELECT area, bool_or(is_scored) AS is_scored, list(model) FILTER (forecasts = 0) AS silent
            FROM answers GROUP BY area
        ),
        counted AS (SELECT area, sum(actual)::BIGINT AS actual FROM {history.actuals} WHERE {period} GROUP BY area)
        SELECT
            area, name, actual,
            actual / nullif((SELECT sum(actual) FROM counted), 0) AS share,
            is_scored IS NOT NULL AS was_asked, coalesce(silent, []) AS silent
        FROM (SELECT DISTINCT area FROM demand_of({literal(history.service)}))
        LEFT JOIN asked USING (area)
        LEFT JOIN counted USING (area)
        LEFT JOIN areas USING (area)
        WHERE is_scored IS NOT true
        ORDER BY actual DESC, area
    """)
    reasons = _reasons(history, unscored, names)
    unscored = unscored.with_columns(reason=pl.Series([reasons[area] for area in unscored["area"]], dtype=pl.String))
    for (reason,), areas in unscored.group_by("reason", maintain_order=True):
        listing = some_of(starmap(area_label, areas.select("area", "name").rows()), _MOST_NAMED)
        listing += " in `unscored_areas`" * (areas.height > _MOST_NAMED)
        share = f", with {100 * areas['share'].sum():.2g}% of {history.noun}" * bool(areas["share"].count())
        is_a_surprise = areas["was_asked"].any() and areas["share"].sum() >= LARGE_SHARE
        log.log(logging.WARNING if is_a_surprise else logging.INFO, "Could not score %s%s: %s.", listing, share, reason)
    labels = {"evaluation": pl.lit(evaluation), "target": pl.lit(history.target)}
    transaction.put("unscored_areas", {}, unscored.select("area", "actual", "reason", **labels))
    return float(unscored["share"].sum())


def _reasons(history: History, unscored: pl.DataFrame, names: Mapping[Model, str]) -> dict[str, str]:
    reasons = dict.fromkeys(unscored["area"], "no slot there was forecast by every model")
    for model, name in reversed(list(names.items())):  # the first model to lack an area is the one to be named
        # An area that was not asked about is one that --min-daily left out of every trained model.
        lacking = pl.col("silent").list.contains(name) | (~pl.col("was_asked") & (model.trained_until is not None))
        if areas := unscored.filter(lacking)["area"].to_list():
            reasons |= model.why_no_forecast(history, areas)
    unknown = unscored.filter(pl.col("actual").is_null())["area"]
    return reasons | dict.fromkeys(unknown, "no count is known there in this period")
