"""The negative binomial by its mean and shape. Its variance is mean + mean² / shape."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..base import Floats, Prediction

if TYPE_CHECKING:  # markov and lzw use `summarise`, and need no torch
    from torch import Tensor


def log_likelihood(count: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    """Also defined for counts that are not whole, such as half of a repeated hour's."""
    return (
        (count + shape).lgamma()
        - shape.lgamma()
        - (count + 1).lgamma()
        - shape * (mean / shape).log1p()
        - count * (shape / mean).log1p()
    )


def summarise(mean: Floats, shape: Floats) -> Prediction:
    """The mean, with the median and deciles as whole counts."""
    from scipy.special import betainc, ndtri  # slow to import, and training has no use for it

    size = shape.astype(np.float64)
    success = size / (size + mean)
    chance_of_zero = success**size

    def quantile(probability: float) -> Floats:
        # Most areas of a city are quiet, and their quantiles need no search.
        counts = np.where(np.isnan(mean), np.nan, 0).astype(np.float32)
        busy = chance_of_zero < probability
        r, p, z = size[busy], success[busy], ndtri(probability)
        # The Cornish-Fisher guess is nearly always right, and checking it is far quicker than scipy's own search.
        guess = np.rint(mean[busy] + z * np.sqrt(mean[busy] / p) + (2 - p) / p * (z * z - 1) / 6).clip(1)
        low, high = guess - 1, guess  # the answer is the least count above low whose cdf reaches the probability
        for edge, direction in ((high, 1), (low, -1)):
            wrong, stride = np.arange(len(guess)), 1
            while len(wrong := wrong[(betainc(r[wrong], edge[wrong] + 1, p[wrong]) < probability) == (direction > 0)]):
                edge[wrong] = (edge[wrong] + direction * stride).clip(0)
                wrong, stride = wrong[(edge[wrong] > 0) & (edge[wrong] < 1e12)], stride * 2
        while len(wide := np.flatnonzero(high - low > 1)):
            middle = (low[wide] + high[wide]) // 2
            reached = betainc(r[wide], middle + 1, p[wide]) >= probability
            high[wide[reached]], low[wide[~reached]] = middle[reached], middle[~reached]
        counts[busy] = high
        return counts

    return Prediction(mean, quantile(0.5), quantile(0.1), quantile(0.9), dispersion=np.reciprocal(shape))
