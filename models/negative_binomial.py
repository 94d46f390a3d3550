"""The negative binomial by its mean and shape. Its variance is mean + mean² / shape."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from .base import Floats, Prediction


def log_likelihood(count: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    """Also defined for counts that are not whole, such as half of a repeated hour's."""
    return (
        torch.lgamma(count + shape)
        - torch.lgamma(shape)
        - torch.lgamma(count + 1)
        - shape * torch.log1p(mean / shape)
        - count * torch.log1p(shape / mean)
    )


def summarise(mean: Floats, shape: Floats) -> Prediction:
    """The mean, with the median and deciles as whole counts."""
    from scipy.stats import nbinom  # slow to import, and training has no use for it

    size = shape.astype(np.float64)
    success = size / (size + mean)
    chance_of_zero = success**size

    def quantile(level: float) -> Floats:
        # Most areas of a city are quiet, and their quantiles need no search.
        counts = np.where(np.isnan(mean), np.nan, 0).astype(np.float32)
        busy = chance_of_zero < level
        counts[busy] = nbinom.ppf(level, size[busy], success[busy])
        return counts

    return Prediction(mean, median=quantile(0.5), p10=quantile(0.1), p90=quantile(0.9))
