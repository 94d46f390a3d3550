"""A stack of denoising autoencoders under a regression head, and its layer-wise pretraining."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from ..nn.training import gradient_step

_LARGEST_INPUT = 8.0  # after scaling; a value far beyond any in training must not carry the forecast with it


class StackedAutoencoder(nn.Module):
    # Each is [inputs]. `typical`, the mean, replaces an unknown value.
    centre: Tensor
    spread: Tensor
    typical: Tensor

    def __init__(self, inputs: int, widths: Sequence[int], dropout: float) -> None:
        super().__init__()
        for name in "centre", "spread", "typical":
            self.register_buffer(name, torch.ones(inputs))
        self.encoders = nn.ModuleList(
            nn.Sequential(nn.Linear(below, width, bias=False), nn.BatchNorm1d(width, momentum=1.0), nn.ReLU())
            for below, width in pairwise([inputs, *widths])
        )
        self.dropout = dropout
        self.to_mean, self.to_shape = nn.Linear(widths[-1], 1), nn.Linear(widths[-1], 1)
        for parameter in (*self.to_mean.parameters(), *self.to_shape.parameters()):
            nn.init.zeros_(parameter)

    def fit_scaling(self, sample: Tensor, min_max: bool) -> None:
        self.typical = sample.nanmean(0).nan_to_num()
        sample = torch.where(sample.isnan(), self.typical, sample)
        low, high = sample.aminmax(dim=0)
        self.centre, spread = (low, high - low) if min_max else (self.typical.clone(), sample.std(0))
        # An input that never varied, such as snow in summer, has untrained weights, so it is shut out.
        self.spread = torch.where(high > low, spread, torch.inf)

    def scaled(self, inputs: Tensor) -> Tensor:
        known = torch.where(inputs.isnan(), self.typical, inputs)
        return ((known - self.centre) / self.spread).clamp(-_LARGEST_INPUT, _LARGEST_INPUT)

    def encode(self, scaled: Tensor, depth: int | None = None) -> Tensor:
        """The output of the lowest `depth` layers, or of all."""
        for encoder in self.encoders[:depth]:
            scaled = encoder(scaled)
        return scaled

    def forward(self, scaled: Tensor) -> Tensor:
        """The last layer's output, with dropout in training."""
        for encoder in self.encoders:
            scaled = encoder(scaled)
            if self.training and self.dropout:
                scaled = masked(scaled, self.dropout) / (1 - self.dropout)
        return scaled

    @torch.no_grad()
    def update_batch_norm(self, scaled: Tensor) -> None:
        """Take batch norm's statistics from one large sample. Running ones would not fit the averaged weights."""
        self.train().encode(scaled)
        self.eval()


def masked(values: Tensor, share: float) -> Tensor:
    return values * (torch.rand_like(values) >= share)


def pretrain(
    stack: StackedAutoencoder,
    draw: Callable[[], Tensor],
    steps: int,
    noise: float,
    sparsity: float,
    learning_rate: float,
) -> Iterator[float]:
    """Train each layer in turn as a sparse denoising autoencoder. Yields each loss."""
    stack.train()
    for depth, encoder in enumerate(stack.encoders):
        width, below = next(encoder.parameters()).shape
        decoder = nn.Linear(width, below).to(stack.centre.device)
        optimiser = torch.optim.Adam([*encoder.parameters(), *decoder.parameters()], learning_rate, fused=True)
        for _ in range(steps):
            with torch.no_grad():
                clean = stack.encode(draw(), depth)
            code = encoder(masked(clean, noise))
            loss = nn.functional.mse_loss(decoder(code), clean) + sparsity * code.mean()  # L1: no unit is negative
            gradient_step(optimiser, loss)
            yield loss.item()
