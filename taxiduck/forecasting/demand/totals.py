"""Intervals for the total of the city or of a group of areas, learnt from the model's own past errors of totals.

Areas and slots err together, so their variances cannot be added up. Instead the model is backtested at a sample of
earlier times. Each error is divided by the standard deviation that the total would have if areas were independent,
and the spread is the size that 80% of those ratios stay under. The totals views turn the city's spreads into
intervals, and `count_interval` those of groups, whose counts can be small.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from taxiduck.models.base import Floats, Ints, PastForecast
from taxiduck.models.nn.negative_binomial import summarise

_COVERAGE = 0.8
_HALF_LIFE_DAYS = 21
_IN_SAMPLE_FACTOR = 1.15
"""How much larger a model's errors are on new days than on those that it learnt from."""
_GROWTH = 0.15
"""Beyond the horizons that are backtested, a spread grows with this power of the horizon."""
_FEWEST_ERRORS = 4
_LEAST_SHAPE = 0.25
"""Below this shape, more variance gives a negative binomial a lower p90 rather than a higher one."""
_POISSON_SHAPE = 1e7


@dataclass(frozen=True)
class Sampling:
    """How many times are backtested, over how many days. The budget, in forecasts, keeps a large city quick."""

    days: int
    most: int
    fewest: int
    budget: int

    def window(self, slots_per_day: int) -> int:
        return max(self.days * slots_per_day, self.most)

    def count(self, slots_per_day: int, areas: int) -> int:
        return min(self.most, max(self.fewest, self.budget // (reach(slots_per_day) * areas)))


WHEN_TRAINING = Sampling(days=42, most=48, fewest=14, budget=400_000)
WHEN_FORECASTING = Sampling(days=28, most=28, fewest=0, budget=300_000)


def reach(slots_per_day: int) -> int:
    """The furthest horizon that is backtested."""
    return max(2 * slots_per_day, 7)


def scattered(first: int, stop: int, every: float) -> Ints:
    """One slot in each `every`, at all times of day. They are fixed to the clock, so a backtest has a forecast's."""
    turn = np.arange(int(first / every) - 1, int(stop / every) + 1)
    slots = np.unique(((turn + turn * (5**0.5 - 1) / 2 % 1) * every).astype(np.int64))
    return slots[(slots >= first) & (slots < stop)]


@dataclass(frozen=True)
class PastErrors:
    issues: Ints  # counted as Panel.first_slot is
    errors: Floats  # [issues, horizons]: the actual total less the forecast, or NaN
    scales: Floats  # [issues, horizons]: its standard deviation, were areas independent
    spacing: Floats  # [issues]: the slots that each stands for

    @classmethod
    def none(cls, slots_per_day: int) -> PastErrors:
        empty = np.empty((0, reach(slots_per_day)), np.float32)
        return cls(np.empty(0, np.int64), empty, empty, np.empty(0, np.float32))

    @classmethod
    def of(cls, issue: int, past: PastForecast, slots_per_day: int, spacing: float) -> PastErrors:
        errors, scales = np.full((2, 1, reach(slots_per_day)), np.nan, np.float32)
        mean, horizon = past.mean.astype(np.float64), len(past.mean)
        error, variance = past.actual - mean, mean + past.dispersion * mean**2
        errors[0, :horizon] = np.where(np.isnan(error).all(axis=1), np.nan, np.nansum(error, axis=1))
        # As staging.total_scale, over the areas whose errors are known.
        scales[0, :horizon] = np.sqrt(np.nansum(variance * ~np.isnan(error), axis=1)).clip(1)
        return cls(np.array([issue], np.int64), errors, scales, np.array([spacing], np.float32))

    @classmethod
    def joined(cls, parts: Sequence[PastErrors]) -> PastErrors:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def spreads(
    past: PastErrors, trained_until: int, issues: range, horizon: int, slots_per_day: int
) -> tuple[Floats, Floats]:
    """Each [issues, horizons]: the spread of that slot's total, and of the part of its day that is forecast.

    They rest on the errors that were known at the issue's midnight, and are NaN where those are too few.
    """
    by_slot, by_day = np.full((2, len(issues), horizon), np.nan, np.float32)
    for midnight in range(issues.start - issues.start % slots_per_day, issues.stop, slots_per_day):
        known = _KnownErrors(past, trained_until, midnight, slots_per_day)
        of_slots, of_sum = [known.of_slot(ahead) for ahead in range(horizon)], cache(known.of_sum)
        for issue in range(max(midnight, issues.start), min(midnight + slots_per_day, issues.stop)):
            by_slot[issue - issues.start] = of_slots
            for day in range(midnight - issue, horizon, slots_per_day):
                first, stop = max(day, 0), min(day + slots_per_day, horizon)
                by_day[issue - issues.start, first:stop] = of_sum(first, stop)
    return by_slot, by_day


def count_interval(mean: Floats, variance: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """p10 and p90 of a negative binomial that is as wide as the spread says, and no narrower than a Poisson.

    `variance` is that of independent areas. For a large total this is close to staging.total_interval, and a small one
    gets whole counts that are skewed as counts are. They are NaN where the spread is.
    """
    p10, p90 = np.zeros_like(mean), np.rint(spread)  # a forecast of zero has the least scale, of one pickup
    some = (mean > 0) & np.isfinite(spread)
    mean, variance = mean[some], variance[some]
    widened = variance * (spread[some] / NormalDist().inv_cdf((1 + _COVERAGE) / 2)) ** 2
    own_shape, shape = (1 / np.maximum((one - mean) / mean**2, 1 / _POISSON_SHAPE) for one in (variance, widened))
    counts = summarise(mean, np.maximum(shape, np.minimum(own_shape, _LEAST_SHAPE)))
    p10[some], p90[some] = counts.p10, counts.p90
    return np.where(np.isnan(spread), np.nan, p10), p90


def like_horizons(ahead: int) -> slice:
    """The columns whose errors stand for those `ahead` slots after the issue."""
    return slice(ahead - ahead // 3, ahead + ahead // 3 + 1)


class _KnownErrors:
    def __init__(self, past: PastErrors, trained_until: int, now: int, slots_per_day: int) -> None:
        in_sample = past.issues < trained_until
        recent = past.issues >= now - WHEN_FORECASTING.window(slots_per_day)
        kept = (past.issues < now) & (in_sample | recent)
        issues, self._reach = past.issues[kept], past.errors.shape[1]
        errors = past.errors[kept] * np.where(in_sample[kept], _IN_SAMPLE_FACTOR, 1)[:, None]
        self._errors = np.where(issues[:, None] + np.arange(self._reach) < now, errors, np.nan)
        self._scales = past.scales[kept].astype(np.float64)
        age = (issues.max(initial=0) - issues) / slots_per_day
        self._weights = past.spacing[kept] * 0.5 ** np.minimum(age / _HALF_LIFE_DAYS, 50)

    def of_slot(self, ahead: int) -> float:
        columns = like_horizons(min(ahead, self._reach - 1))
        return self._spread(self._errors[:, columns] / self._scales[:, columns]) * self._growth(ahead + 1)

    def of_sum(self, first: int, stop: int) -> float:
        beyond = max(0, stop - self._reach)
        columns = slice(first - beyond, stop - beyond)
        errors, scales = (values[:, columns].sum(axis=1, keepdims=True) for values in (self._errors, self._scales))
        return self._spread(errors / scales) * self._growth(stop)

    def _growth(self, horizon: int) -> float:
        return float(max(1, horizon / self._reach) ** _GROWTH)

    def _spread(self, ratios: NDArray[np.float64]) -> float:
        known = np.isfinite(ratios)
        issue_weights = self._weights[known.any(axis=1)]
        if len(issue_weights) < _FEWEST_ERRORS:
            return np.nan
        sizes, weights = np.abs(ratios[known]), np.broadcast_to(self._weights[:, None], ratios.shape)[known]
        order = np.argsort(sizes, kind="stable")
        # As in conformal prediction: the k-th smallest of n errors covers k / (n + 1) of new ones.
        unseen = (weights**2).sum() / weights.sum()
        return float(np.interp(_COVERAGE, np.cumsum(weights[order]) / (weights.sum() + unseen), sizes[order]))
