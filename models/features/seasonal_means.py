"""Seasonal means of demand, in Polars. A model names the ones that it wants.

Each is a weighted mean of the same time on earlier days. It reads nothing later than a day before its slot, and
skips days that are unknown. The table has a row for each area and slot, and a column for each lag.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import polars as pl

from ..base import Floats, Panel, known_slots
from .calendar import SATURDAY
from .channels import HOLIDAYS, Channels

_MEDIAN_WEEKS = 5
LOOKBACK_DAYS = 7 * (20 + _MEDIAN_WEEKS) + 1
"""How much history before a slot its features can depend on."""

_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class SeasonalMean:
    every: int  # days between terms
    terms: int
    decay: float = 1.0
    days: str = "any"  # any, or only normal, work or rest days
    of: str = "counts"
    total_weight: bool = False  # give the sum of the terms' weights, instead of the mean


FEATURES = {
    "day_before": SeasonalMean(1, 1),
    "week_before": SeasonalMean(7, 1),
    "daily_level": SeasonalMean(1, 7, 0.75),
    "monthly_level": SeasonalMean(1, 28, 0.97),
    "workday_level": SeasonalMean(1, 21, 0.93, "work"),
    "restday_level": SeasonalMean(1, 21, 0.95, "rest"),
    "weekly_level": SeasonalMean(7, 10, 0.85, "normal"),
    "weekly_weight": SeasonalMean(7, 10, 0.85, "normal", total_weight=True),
    "long_level": SeasonalMean(7, 20, 0.96, "normal"),
    "five_weeks": SeasonalMean(7, 5),
    "past_week": SeasonalMean(1, 7),
    "past_month": SeasonalMean(1, 28),
    "days_known": SeasonalMean(1, 28, total_weight=True),
    "restday_weight": SeasonalMean(1, 21, 0.95, "rest", total_weight=True),
    "dropoff_weekly_level": SeasonalMean(7, 8, 0.85, "normal", of="dropoffs"),
    "dropoff_daily_level": SeasonalMean(1, 7, 0.85, of="dropoffs"),
}


def with_features(panel: Panel, names: Iterable[str], from_row: int = 0, of: Panel | None = None) -> Panel:
    """The panel from `from_row` on, with the named features. Earlier rows serve only as their history.

    They are the means of its own demand, or of that in `of`.
    """
    of = of or panel
    wanted = {name: FEATURES[name] for name in names if getattr(panel, FEATURES[name].of) is not None}
    day_weights = _day_weights(of)
    slots, areas = panel.counts.shape
    features = {name: np.empty((slots - from_row, areas), np.float32) for name in wanted}
    block = max(1, _CELLS_AT_ONCE // areas)
    for first in range(from_row, slots, block):
        rows = np.arange(first, min(slots, first + block))
        columns = {"slot": np.repeat(np.arange(len(rows), dtype=np.uint32), areas)}
        known: dict[str, np.ndarray] = {}
        means = {
            name: _expression(mean, of, rows, day_weights[mean.days], columns, known) for name, mean in wanted.items()
        }
        for column in pl.DataFrame(columns).select(**means) if means else ():
            features[column.name][rows - from_row] = column.to_numpy().reshape(len(rows), areas)
    arrays = {name: values[from_row:].copy() for name, values in vars(panel).items() if isinstance(values, np.ndarray)}
    return replace(panel, **arrays, features=features, first_slot=panel.first_slot + from_row)  # type: ignore[arg-type]


def _expression(
    mean: SeasonalMean,
    panel: Panel,
    rows: np.ndarray,
    day_weight: Floats,
    columns: dict[str, np.ndarray],
    known: dict[str, np.ndarray],
) -> pl.Expr:
    """Adds the lags that it needs to `columns`, and to `known` the rows in which each has any count."""
    values = getattr(panel, mean.of)
    weights, lags = [], []
    first_row = (day_weight > 0).argmax()
    for term in range(mean.terms):
        earlier = rows - (term + 1) * mean.every * panel.slots_per_day
        if term and earlier[-1] < first_row:  # so are all further terms, as in a young workspace
            break
        lags.append(lag := f"{mean.of} {(term + 1) * mean.every} days before")
        if lag not in columns:
            lagged = values[earlier.clip(0)]
            unknown = np.isnan(lagged)
            known[lag] = (earlier >= 0) & ~unknown.all(axis=1)
            if unknown[known[lag]].any():
                columns[f"{lag} is known"] = (~unknown).astype(np.float32).ravel()
            lagged[unknown] = 0
            columns[lag] = lagged.ravel()
        weights.append((known[lag] * day_weight[earlier.clip(0)] * mean.decay**term).astype(np.float32))

    def by_slot(numbers: Floats) -> pl.Expr:
        return pl.lit(pl.Series(numbers)).gather(pl.col("slot"))

    def weighted_sum(terms: Iterable[pl.Expr]) -> pl.Expr:
        # Not sum_horizontal: it adds in an order that varies from run to run, and the rounding would change the model.
        return reduce(pl.Expr.add, (term * by_slot(weight) for term, weight in zip(terms, weights, strict=True)))

    flags = [f"{lag} is known" for lag in lags]
    if any(flag in columns for flag in flags):
        total = weighted_sum(pl.col(flag) if flag in columns else pl.lit(1, pl.Float32) for flag in flags)
    else:  # all areas share it, which is far quicker
        total = by_slot(reduce(np.add, weights))
    return total if mean.total_weight else weighted_sum(map(pl.col, lags)) / total


def _city_totals(panel: Panel) -> Floats:
    """[slots]. An unknown count takes the area's latest at that time of day, so that it does not look like a slump."""
    day, known = panel.slots_per_day, known_slots(panel.counts)
    totals = panel.counts.sum(axis=1)
    if np.isnan(totals[known]).any():
        latest = np.zeros((day, panel.counts.shape[1]), np.float32)
        for first in range(0, len(totals), day):
            counts = panel.counts[first : first + day]
            latest = np.where(np.isnan(counts), latest[: len(counts)], counts)
            totals[first : first + day] = latest.sum(axis=1)
    return np.where(known, totals, np.nan)


def _day_weights(panel: Panel) -> dict[str, Floats]:
    """How much each slot should count towards later means. A storm or a holiday says little about next week."""
    day, slots = panel.slots_per_day, len(panel.counts)
    city = pl.col("city")
    recent = reduce(pl.Expr.add, (city.shift(back) for back in range(max(1, day // 6))))
    median = pl.concat_list(pl.col("recent").shift(7 * day * (week + 1)) for week in range(_MEDIAN_WEEKS)).list.median()
    log_ratio = ((pl.col("recent") + 1) / (median + 1)).log()
    # Chance alone moves a small city's total, so it is allowed a wider margin.
    normal = 0.1 + 0.9 / (1 + (log_ratio**2 / (0.15**2 + 6 / (median + 1))) ** 2)
    table = pl.DataFrame({"city": _city_totals(panel)}, nan_to_null=True).with_columns(recent=recent)
    normality = table.select(normal.fill_null(1))[:, 0].to_numpy()
    holiday = np.zeros(slots, bool) if panel.holidays is None else Channels(HOLIDAYS, panel.holidays)["holiday"] > 0
    weekend = (np.arange(slots) + panel.first_slot) // day % 7 >= SATURDAY
    weights = {
        "any": np.ones(slots),
        "normal": normality * np.where(holiday, 0.3, 1),
        "work": (0.3 + 0.7 * normality) * ~(weekend | holiday),
        "rest": weekend | holiday,
    }
    is_before_data = np.arange(slots) < known_slots(panel.counts).argmax()
    return {name: np.where(is_before_data, 0, values).astype(np.float32) for name, values in weights.items()}
