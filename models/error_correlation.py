"""Whole paths of demand from a negative binomial forecast, with errors that go together as the model's real ones do.

Each count is Poisson, around its mean times a log-normal factor that gives it the forecast's dispersion. The logs of
those factors are a sum of autoregressive parts, one for each memory and scope. Their shares of the variance are
fitted so that the model's past errors of many different sums fall inside their 80% intervals.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import ndtri, softmax

from .base import Doubles, Floats, Ints, PastForecast

_MEMORY_HOURS = (0.2, 3.0, 20.0, 300.0)
# A row for each memory, and a column for each scope: the city, a group of areas that err together, and one area.
_USUAL_SHARES = np.array([[0.01, 0.04, 0.26], [0.07, 0.1, 0.14], [0.08, 0.04, 0.05], [0.13, 0.03, 0.05]])
_WEIGHT_OF_USUAL = 0.5  # against that of a day of backtests
# By memory, at six weeks of backtests. Those are mostly of days that were trained on, where errors are shorter.
_NEW_DAYS = np.array([1, 1, 1.3, 1.8])
_GROUP = 6
_MOST_LEADERS = 150  # the busiest areas, which make up the groups
_SUMS_OF_A_KIND = 4
_COVERAGE = 0.8


class _Sum(NamedTuple):
    error: float  # absolute
    mean: float
    variances: Doubles  # [memories × scopes]: the sum's, were each part the only one
    grown: Doubles  # [memories]


@dataclass(frozen=True)
class ErrorCorrelation:
    slots_per_day: int
    shares: Doubles  # [memories, scopes]
    groups: Floats  # [areas, leaders]: each area's weights on the leaders' shocks, of length 1

    @classmethod
    def fit(cls, past: Sequence[PastForecast], areas: int, slots_per_day: int, days: float) -> ErrorCorrelation:
        """From backtests that are spread over this many days. With none, the shares are the usual ones."""
        if not past:
            return cls(
                slots_per_day, _USUAL_SHARES, np.eye(_MOST_LEADERS, dtype=np.float32)[np.arange(areas) % _MOST_LEADERS]
            )
        leaders = np.argsort(-sum(one.mean.sum(0) for one in past), kind="stable")[:_MOST_LEADERS]
        unfitted = cls(slots_per_day, _USUAL_SHARES, _groups(past, leaders))
        random = np.random.default_rng(0)
        sums = [row for one in past for row in unfitted._sums(one, leaders, random)]
        if not sums:
            return unfitted
        errors, poisson, variances, grown = (np.array(column) for column in zip(*sums, strict=True))
        usual = np.log(_USUAL_SHARES).ravel()

        def loss(logits: Doubles) -> float:
            shares = softmax(logits)
            variance = poisson + variances @ shares / (grown @ shares.reshape(_USUAL_SHARES.shape).sum(1))
            miss = np.log((errors + 0.1) / (ndtri(0.5 + _COVERAGE / 2) * np.sqrt(variance)))
            pinball = _COVERAGE * miss + 0.1 * np.logaddexp(0, -miss / 0.1)  # rounded at its corner
            return float(days * pinball.mean() + _WEIGHT_OF_USUAL * ((logits - usual) ** 2).mean())

        shares = softmax(minimize(loss, usual, method="L-BFGS-B").x).reshape(_USUAL_SHARES.shape)
        shares = shares * _NEW_DAYS[:, None] ** min(1, days / 42)
        return cls(slots_per_day, shares / shares.sum(), unfitted.groups)

    def draw(self, mean: Floats, dispersion: Floats, paths: int, random: np.random.Generator) -> Floats:
        """[paths, horizons, areas], from arrays of [horizons, areas]."""
        horizon, areas = mean.shape
        sigma = np.sqrt(np.log1p(dispersion))
        weights = np.sqrt(
            self.shares[..., None] / (self.shares.sum(1) @ self._grown(horizon))
        )  # a variance of 1 in all
        drawn = np.empty((paths, horizon, areas), np.float32)
        for path in drawn:
            error = np.zeros((horizon, areas))
            for decay, (of_city, of_group, own) in zip(self._decays(), weights, strict=True):
                shocks = random.standard_normal((horizon, 1 + self.groups.shape[1] + areas), np.float32)
                series = lfilter([np.sqrt(1 - decay**2)], [1, -decay], shocks, axis=0)
                error += of_city[:, None] * series[:, :1] + own[:, None] * series[:, -areas:]
                error += of_group[:, None] * (series[:, 1:-areas] @ self.groups.T)
            path[:] = random.poisson(np.nan_to_num(mean * np.exp(sigma * error - sigma**2 / 2)))
        return drawn

    def _decays(self) -> Doubles:
        return np.exp(-24 / self.slots_per_day / np.array(_MEMORY_HOURS))

    def _grown(self, horizon: int) -> Doubles:
        """[memories, horizons]: each part's variance. It starts from nothing at the issue, and tends to 1."""
        return 1 - self._decays()[:, None] ** (2 * np.arange(1, horizon + 1))

    def _sums(self, past: PastForecast, leaders: Ints, random: np.random.Generator) -> Iterator[_Sum]:
        """Of one area, a group, half the city and all of it, over a slot, some hours, a day and the whole horizon."""
        horizon, day = len(past.mean), self.slots_per_day
        known = ~np.isnan(past.actual + past.mean)
        mean, error = np.where(known, past.mean, 0), np.where(known, past.actual - past.mean, 0)
        sigma, grown = mean * np.sqrt(np.nan_to_num(past.dispersion)), self._grown(horizon)
        chances = np.sqrt(mean.sum(0)[leaders].astype(np.float64)) + 1e-9
        lengths = sorted({min(horizon, length) for length in (1, max(1, day // 6), day, horizon)})
        for length, _ in product(lengths, range(_SUMS_OF_A_KIND)):
            first = int((horizon - length + 1) ** random.random()) - 1
            rows, leader = slice(first, first + length), random.choice(len(leaders), p=chances / chances.sum())
            half = random.random(len(self.groups)) < 0.5
            for areas in leaders[[leader]], np.flatnonzero(self.groups[:, leader]), np.flatnonzero(half), slice(None):
                weights = sigma[rows, areas]
                if not weights.any():
                    continue
                by_scope = [weights.sum(1, keepdims=True), weights @ self.groups[areas], weights]
                variances = [_variance(scope, first, decay) for decay in self._decays() for scope in by_scope]
                typical = np.average(grown[:, rows], axis=1, weights=weights.sum(1))
                yield _Sum(abs(error[rows, areas].sum()), mean[rows, areas].sum(), np.array(variances), typical)


def _variance(weights: Floats, first: int, decay: float) -> float:
    """Of a sum of independent autoregressive series, with weights [rows, series] from the horizon `first` on."""
    of_shocks = lfilter([1], [1, -decay], weights[::-1], axis=0)[::-1]
    before = (of_shocks[0] ** 2).sum() * decay**2 * (1 - decay ** (2 * first))
    return float((1 - decay**2) * (of_shocks**2).sum() + before)


def _groups(past: Sequence[PastForecast], leaders: Ints) -> Floats:
    """Each area is grouped with the leaders whose errors were most like its own, apart from the city's."""
    errors = np.concatenate(
        [
            np.nan_to_num((one.actual - one.mean) / np.sqrt(one.mean + one.dispersion * one.mean**2 + 0.1))
            for one in past
        ]
    ).clip(-4, 4)
    city = errors[:, leaders].mean(1, keepdims=True)
    errors -= city * (city.T @ errors) / (city.T @ city + 1e-9)
    errors /= np.linalg.norm(errors, axis=0) + 1e-9
    likeness = errors.T @ errors[:, leaders]
    groups = np.zeros_like(likeness, np.float32)
    np.put_along_axis(groups, np.argsort(-likeness, axis=1, kind="stable")[:, :_GROUP], 1, axis=1)
    return groups / np.linalg.norm(groups, axis=1, keepdims=True)
