"""Features of demand, in Polars. A model names the ones that it wants.

They are computed on a long table that has every area in every wall-clock slot, in order of
slot. An earlier slot of the same area is then a fixed number of rows back, and needs no window.
A feature at a slot reads only earlier days, and skips those that are unknown.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np
import polars as pl

from taxiduck.models.base import Floats

DaysBefore = Callable[[int], pl.Expr]
Lags = Sequence[tuple[int, float]]  # days back, and that day's weight

_WEEKS: Lags = [(7 * (week + 1), 0.85**week) for week in range(10)]
_DAYS: Lags = [(day + 1, 0.8**day) for day in range(7)]
_MONTH: Lags = [(day + 1, 0.97**day) for day in range(28)]


def _sum(terms: Iterable[pl.Expr]) -> pl.Expr:
    # Not sum_horizontal: it adds in an order that varies from run to run, and the rounding would change the model.
    return reduce(pl.Expr.add, terms)


def _weight(before: DaysBefore, lags: Lags) -> pl.Expr:
    return _sum(before(days).is_not_null().cast(pl.Float32) * weight for days, weight in lags)


def _level(before: DaysBefore, lags: Lags) -> pl.Expr:
    total = _sum(before(days).fill_null(0) * weight for days, weight in lags)
    return total / _weight(before, lags)


FEATURES: dict[str, Callable[[DaysBefore], pl.Expr]] = {
    "day_before": lambda before: before(1),
    "week_before": lambda before: before(7),
    "daily_level": lambda before: _level(before, _DAYS),
    "monthly_level": lambda before: _level(before, _MONTH),
    "weekly_level": lambda before: _level(before, _WEEKS),
    "weekly_weight": lambda before: _weight(before, _WEEKS),  # how much weekly_level rests on
}

_CELLS_AT_ONCE = 500_000  # each lag is a column in memory while its sum is taken


def compute_features(counts: Floats, slots_per_day: int, names: Iterable[str]) -> dict[str, Floats]:
    """Each named feature of `counts` [slots, areas], in the same shape, with NaN for unknown."""
    features = {name: np.empty_like(counts) for name in names}
    width = max(1, _CELLS_AT_ONCE // len(counts))
    for first in range(0, counts.shape[1], width):
        block = counts[:, first : first + width]
        table = pl.DataFrame({"pickups": block.ravel()}, nan_to_null=True)

        def before(days: int, rows_per_day: int = slots_per_day * block.shape[1]) -> pl.Expr:
            return pl.col("pickups").shift(days * rows_per_day)

        for column in table.select(**{name: FEATURES[name](before) for name in features}):
            features[column.name][:, first : first + width] = column.to_numpy().reshape(block.shape)
    return features
