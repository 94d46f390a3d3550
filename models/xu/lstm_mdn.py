"""lstm-mdn: an LSTM that gives a mixture of Gaussians over all areas' demand at once (Xu et al. 2018)."""

from __future__ import annotations

from typing import ClassVar

import torch
from torch import Tensor, nn

from ..nn.mixture import Mixture
from .forecaster import CitywideLstm
from .network import Head, zero_init_linear
from .settings import PAPER_SEQUENCES, MixtureSettings


class MixtureHead(Head):
    """M × (N + 2) outputs: each kernel's weight, its width, and its mean in every area."""

    def __init__(self, width: int, areas: int, kernels: int) -> None:
        super().__init__()
        self.means, self.shapes = zero_init_linear(width, kernels * areas), zero_init_linear(width, 2 * kernels)
        self.kernels = kernels
        with torch.no_grad():  # kernels that start alike stay alike
            self.means.bias.copy_(torch.linspace(-0.2, 0.2, kernels + 2)[1:-1].repeat_interleave(areas))
        nn.init.normal_(self.shapes.weight, std=0.01)

    def forward(self, features: Tensor, shortcut: Tensor) -> Mixture:
        logits, log_sigmas = self.shapes(features).chunk(2, dim=-1)
        means = self.means(features).unflatten(-1, (self.kernels, -1)) + shortcut[:, None]
        return Mixture.of(logits, means, log_sigmas)


class LstmMdn(CitywideLstm[MixtureSettings]):
    settings_type = MixtureSettings
    paper_settings: ClassVar = PAPER_SEQUENCES | {"mixtures": 10}
    can_sample = True

    @classmethod
    def head(cls, settings: MixtureSettings, width: int, areas: int) -> Head:
        return MixtureHead(width, areas, settings.mixtures)
