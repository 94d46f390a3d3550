"""Mixtures of isotropic Gaussians, as a mixture density network gives them (Bishop 1994)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from ..base import Floats, Prediction

_LOG_SIGMAS = (-4.0, 9.0)  # a kernel that shrinks onto a run of zeros would have no bound on its likelihood
_LEAST_MEAN = _LEAST_DISPERSION = 1e-4


@dataclass(frozen=True)
class Mixture:
    """Each array is [..., kernels, dimensions]. A last axis of length 1 stands for all dimensions."""

    log_weights: Tensor
    means: Tensor
    sigmas: Tensor

    @classmethod
    def of(cls, logits: Tensor, means: Tensor, log_sigmas: Tensor) -> Mixture:
        """From a network's outputs. `logits` and `log_sigmas` are [..., kernels]."""
        return cls(logits[..., None].log_softmax(-2), means, log_sigmas.clamp(*_LOG_SIGMAS).exp()[..., None])

    @classmethod
    def around(cls, means: Tensor) -> Mixture:
        """One kernel of unit width."""
        ones = torch.ones_like(means[..., None, :1])
        return cls(ones.log(), means[..., None, :], ones)

    def log_likelihood(self, values: Tensor) -> Tensor:
        """Of [..., dimensions], jointly. Dimensions that are NaN are integrated out."""
        values = values[..., None, :]
        known = ~values.isnan()
        distance = ((values.nan_to_num() - self.means) * known).square().sum(-1, keepdim=True)
        # Xu et al.'s Eq. 3 divides by σ once, but a density needs it once for each dimension.
        volume = known.sum(-1, keepdim=True) * (self.sigmas.log() + math.log(2 * math.pi) / 2)
        return (self.log_weights - volume - distance / (2 * self.sigmas.square())).logsumexp(-2)[..., 0]

    def sample(self) -> Tensor:
        """All dimensions come from the same kernel."""
        gumbel = -torch.empty_like(self.log_weights).exponential_().log()
        kernel = (self.log_weights + gumbel).argmax(-2, keepdim=True)
        mean, sigma = (values.take_along_dim(kernel, -2)[..., 0, :] for values in (self.means, self.sigmas))
        return mean + sigma * torch.randn_like(mean)

    def sample_at(self, kernel_uniform: Tensor, value_uniform: Tensor) -> Tensor:
        """The sample that two uniform numbers give: one picks the kernel, and the other a quantile of it."""
        weights = self.log_weights.exp()
        below = torch.ones(weights.shape[-2], weights.shape[-2], device=weights.device).tril()[:-1]
        reached = (weights[..., None, :, 0] * below).sum(-1)  # a GPU's cumsum is not repeatable
        kernel = (reached < kernel_uniform).sum(-1)[..., None, None]
        mean, sigma = (values.take_along_dim(kernel, -2)[..., 0, :] for values in (self.means, self.sigmas))
        return mean + sigma * torch.special.ndtri(value_uniform)

    def pooled(self) -> Mixture:
        """The average of the mixtures along the first axis. Corresponding kernels are merged by matching moments."""
        shares = self.log_weights.softmax(0)
        means = (shares * self.means).sum(0)
        variances = (shares * (self.sigmas.square() + (self.means - means).square())).sum(0)
        return Mixture(self.log_weights.logsumexp(0) - math.log(len(shares)), means, variances.sqrt())

    def mean(self) -> Tensor:
        return (self.log_weights.exp() * self.means).sum(-2)

    def variance(self) -> Tensor:
        deviations = self.means - self.mean()[..., None, :]
        return (self.log_weights.exp() * (self.sigmas.square() + deviations.square())).sum(-2)

    def rescaled(self, mean: Tensor, stretch: Tensor) -> Mixture:
        """The same shape around another mean, and `stretch` times as wide."""
        deviations, stretch = self.means - self.mean()[..., None, :], stretch[..., None, :]
        return Mixture(self.log_weights, mean[..., None, :] + stretch * deviations, stretch * self.sigmas)

    def count_quantile(self, probability: float) -> Tensor:
        """Each dimension's own, once values are rounded to whole counts from zero up."""
        weights, means, sigmas = (
            values.movedim(-2, 0).flatten(1)
            for values in torch.broadcast_tensors(self.log_weights.exp(), self.means, self.sigmas)
        )
        # A mixture's quantile lies between its kernels' quantiles.
        edges = (means + sigmas * float(torch.special.ndtri(torch.tensor(probability))) - 0.5).ceil().clamp(0, 1e12)
        low, high = edges.amin(0).double(), edges.amax(0).double()
        while len(wide := (low < high).nonzero()[:, 0]):
            middle = ((low[wide] + high[wide]) / 2).floor()
            below = torch.special.ndtr((middle.float() + 0.5 - means[:, wide]) / sigmas[:, wide])
            reached = (weights[:, wide] * below).sum(0) >= probability
            low[wide], high[wide] = torch.where(reached, low[wide], middle + 1), middle.where(reached, high[wide])
        return high.float().view_as(self.means[..., 0, :])

    def summary(self) -> Prediction:
        """The dispersion is that of a negative binomial with the same mean and variance, or else Poisson's."""

        def array(values: Tensor) -> Floats:
            return values.cpu().numpy()

        mean = self.mean().clamp(min=_LEAST_MEAN)
        dispersion = ((self.variance() - mean) / mean.square()).clamp(min=_LEAST_DISPERSION)
        median, p10, p90 = (array(self.count_quantile(probability)) for probability in (0.5, 0.1, 0.9))
        return Prediction(array(mean), median, p10, p90, array(dispersion))
