"""Poisson regression of counts on inputs, against the same time in nearby weeks, with cross-validated shrinkage."""

from __future__ import annotations

from itertools import product

import numpy as np
from numpy.typing import NDArray

from ..base import Doubles, Floats, Panel
from ..features.calendar import SATURDAY
from ..features.channels import HOLIDAYS, Channels

_BLOCK_DAYS = 28
_FOLDS = 8
_ROUNDS = 6
_SHARED_PENALTIES = (0.01, 0.05, 0.2, 0.6, 3.0)  # as shares of the information in the data
_OWN_PENALTIES = (0.1, 1.0, 1e6)
_LEAST_T = 1.5  # standard errors by which the held-out gain must be above zero


class Regression:
    """Each slot is compared only with those like it, so no trend or weekly pattern is taken for an effect."""

    def __init__(self, panel: Panel) -> None:
        day, rows = panel.slots_per_day, np.arange(len(panel.counts))
        slots, days_back = panel.first_slot + rows, rows[::-1] // day
        if len(rows) >= 21 * day:
            block = np.minimum(days_back // _BLOCK_DAYS, max(0, len(rows) // day // _BLOCK_DAYS - 1))
            alike = block * 7 * day + slots % (7 * day)
        else:
            alike = (slots // day % 7 >= SATURDAY) * day + slots % day
        self._group = np.unique(alike, return_inverse=True)[1]
        self._order = np.argsort(self._group, kind="stable")
        self._starts = np.flatnonzero(np.diff(self._group[self._order], prepend=-1))
        self._fold = days_back % _FOLDS
        holidays = np.zeros(len(rows)) if panel.holidays is None else Channels(HOLIDAYS, panel.holidays)["holiday"]
        self._ordinary = holidays == 0

    def usual(self, counts: Floats | Doubles, exposure: Floats | Doubles) -> Doubles:
        """[series, slots]: `exposure`, scaled to the counts of the slots that are alike. Zero where unknown."""
        known = ~np.isnan(counts) & self._ordinary
        return known * exposure * self._sums(np.where(known, counts, 0)) / (self._sums(known * exposure) + 1e-9)

    def total(self, counts: Floats) -> Doubles:
        """[slots], from [slots, areas]. An unknown area counts as usual, and a slot with none known is NaN."""
        unknown = np.isnan(counts)
        total: Doubles = np.nansum(counts, axis=1, dtype=np.float64)
        if (partly := unknown[~unknown.all(axis=1)].any(axis=0)).any():
            known = ~unknown[:, partly].T
            means = self._sums(np.nan_to_num(counts[:, partly].T)) / self._sums(known * 1.0).clip(1)
            total += (means * ~known).sum(0)
        return np.where(unknown.all(axis=1), np.nan, total)

    def fit(self, counts: Floats | Doubles, inputs: Floats, exposure: Floats | Doubles) -> tuple[Floats, Floats]:
        """Coefficients that the series share [inputs], and each one's own [series, inputs], shrunk towards those.

        `counts` and `exposure` are [series, slots], and `inputs` is [series, slots, inputs]. All coefficients are
        zero unless they clearly improve the fit of days that they were not estimated on.
        """
        shared, own = np.zeros(inputs.shape[-1]), np.zeros((len(inputs), inputs.shape[-1]))
        for _ in range(_ROUNDS):
            grams, moments = self._normal_equations(counts, inputs, exposure, own)
            if (solved := _cross_validated(grams, moments)) is None:
                return np.zeros_like(shared, np.float32), np.zeros_like(own, np.float32)
            # Newton's first steps overshoot where an effect is large.
            shared, own = (old + (new - old).clip(-1, 1) for old, new in zip((shared, own), solved, strict=True))
        return shared.astype(np.float32), own.astype(np.float32)

    def _normal_equations(
        self, counts: Floats | Doubles, inputs: Floats, exposure: Floats | Doubles, coefficients: Doubles
    ) -> tuple[Doubles, Doubles]:
        """[folds, series, inputs, inputs] and [folds, series, inputs, 1], of one step of reweighted least squares."""
        mean = self.usual(counts, exposure * np.exp((inputs @ coefficients[..., None])[..., 0].clip(-5, 5)))
        centred = inputs - self._sums(mean[..., None] * inputs) / (self._sums(mean) + 1e-9)[..., None]
        residual = (np.where(np.isnan(counts), 0, counts) - mean) / (mean + 1e-9)
        weight = mean / (1 + 0.002 * mean)  # a large count is noisier than Poisson
        size = np.abs(residual) * np.sqrt(mean / (1 + 0.1 * mean))
        weight /= np.maximum(1, size / 3)  # a strike or a storm must not decide the answer
        response = centred @ coefficients[..., None] + residual[..., None]
        weighted = (centred * weight[..., None]).mT
        folds = [self._fold == fold for fold in range(_FOLDS)]
        grams, moments = ([weighted[..., fold] @ other[:, fold] for fold in folds] for other in (centred, response))
        return np.stack(grams), np.stack(moments)

    def _sums(self, values: NDArray[np.floating]) -> Doubles:
        """Over the slots that are alike, along the second axis."""
        sums: Doubles = np.add.reduceat(values[:, self._order], self._starts, axis=1, dtype=np.float64)
        return sums[:, self._group]


def _cross_validated(grams: Doubles, moments: Doubles) -> tuple[Doubles, Doubles] | None:
    gram, moment = grams.sum(0), moments.sum(0)
    information = np.diagonal(gram.sum(0))
    if not (information > 1e-6).any():
        return None
    scale, identity = information[information > 1e-6].mean(), np.eye(len(information))

    def solve(
        gram: Doubles, moment: Doubles, shared_penalty: float, own_penalty: float, is_sparse: bool
    ) -> tuple[Doubles, Doubles]:
        pooled, pooled_moment = gram.sum(-3, keepdims=True), moment.sum(-3, keepdims=True)
        shared = np.linalg.solve(pooled + shared_penalty * scale * identity, pooled_moment)
        if is_sparse:  # an adaptive ridge: the smaller a coefficient came out, the more it is shrunk
            size = shared**2 / ((shared**2).mean(-2, keepdims=True) + 1e-12)
            shared = np.linalg.solve(pooled + shared_penalty * scale * identity / (size + 0.01), pooled_moment)
        penalty = own_penalty * scale / gram.shape[-3]
        return shared, np.linalg.solve(gram + penalty * identity, moment + penalty * shared)

    def held_out_gains(penalties: tuple[float, float, bool]) -> Doubles:
        own = solve(gram - grams, moment - moments, *penalties)[1]
        gains: Doubles = (own.mT @ (2 * moments - grams @ own)).sum((1, 2, 3))
        return gains

    choices = product(_SHARED_PENALTIES, _OWN_PENALTIES if len(gram) > 1 else _OWN_PENALTIES[-1:], (False, True))
    gains = {penalties: held_out_gains(penalties) for penalties in choices}
    best = max(gains, key=lambda penalties: gains[penalties].sum())
    if gains[best].mean() <= _LEAST_T * gains[best].std(ddof=1) / np.sqrt(_FOLDS):
        return None
    shared, own = solve(gram, moment, *best)
    return shared[0, :, 0], own[..., 0]
