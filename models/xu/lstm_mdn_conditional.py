"""lstm-mdn-conditional: within a step, neighbours are forecast in turn, each given those before it (Xu et al. 2018)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar

import torch
from msgspec import Meta
from torch import Tensor, nn

from ..base import Panel
from ..nn.mixture import Mixture
from .forecaster import CitywideLstm
from .neighbour_groups import neighbour_groups
from .network import Head, Network, zero_init_linear
from .settings import PAPER_SEQUENCES, MixtureSettings

_EMBEDDING = 6


@dataclass(frozen=True)
class Settings(MixtureSettings):
    batch_slots: int = 192
    group: Annotated[int, Meta(gt=0, description="neighbours that are conditioned on one another")] = 6
    group_hidden: Annotated[int, Meta(gt=0, description="the width of the LSTM over a group")] = 16
    paths: Annotated[int, Meta(gt=0, description="draws of the earlier areas that a forecast averages")] = 8


class ConditionalHead(Head):
    """A first estimate for every area, and a second LSTM that corrects each from the residuals of those before it.

    The names of its layers and buffers are keys of saved models.
    """

    order: Tensor  # the areas, group by group
    levels: Tensor  # [turns, 2, paths]: stratified uniform numbers, which pick a kernel and a quantile of it

    def __init__(self, settings: Settings, width: int, areas: int) -> None:
        super().__init__()
        self.areas, self.size, self.kernels = areas, min(settings.group, areas), settings.mixtures
        self.register_buffer("order", torch.arange(areas))
        self.paths = settings.paths
        self.register_buffer("levels", (torch.rand(self.size, 2, self.paths).argsort() + 0.5) / self.paths)
        self.guess, self.summary = zero_init_linear(width, areas), nn.Linear(width, _EMBEDDING)
        self.identity = nn.Parameter(0.1 * torch.randn(areas, _EMBEDDING))
        self.walk = nn.LSTM(2 * _EMBEDDING + 2, settings.group_hidden, batch_first=True)
        self.output = zero_init_linear(settings.group_hidden, 3 * self.kernels)
        with torch.no_grad():  # kernels that start alike stay alike
            self.output.bias[: self.kernels] = torch.linspace(-0.6, 0.6, self.kernels + 2)[1:-1]

    def loss(self, features: Tensor, shortcut: Tensor, actuals: Tensor) -> Tensor:
        estimate, context = self._first_estimates(features, shortcut)
        values = self._grouped(actuals[..., None])
        residuals = (values.nan_to_num() - estimate) * ~values.isnan()
        residuals = nn.functional.pad(residuals[:, :-1], (0, 0, 1, 0))
        mixture, _ = self._conditional(estimate, context, residuals)
        return -self._ungrouped(mixture.log_likelihood(values)[..., None]).mean((1, 2))

    def forward(self, features: Tensor, shortcut: Tensor) -> Mixture:
        """Each area's own distribution, averaged over paths of what the areas before it may do.

        Conditioning on their means alone would not do: a mean may lie between two peaks, where no count ever falls.
        """
        estimates, contexts = self._first_estimates(features, shortcut)
        residual, state, turns = estimates.new_zeros(self.paths, len(estimates), 1, 1), None, []
        for turn in range(self.size):
            estimate, context = estimates[:, turn, None], contexts[:, turn, None]
            mixture, state = self._conditional(
                estimate.repeat(self.paths, 1, 1), context.repeat(self.paths, 1, 1), residual.flatten(0, 1), state
            )
            by_path = Mixture(*(values.unflatten(0, (self.paths, -1)) for values in vars(mixture).values()))
            turns.append(by_path.pooled())
            # The draws are fixed, so that a forecast needs no seed, and centred, so that few are enough.
            drawn = by_path.sample_at(*self.levels[turn, :, :, None, None, None])
            residual = drawn - drawn.mean(0) + turns[-1].mean() - estimate
        parts = zip(*(vars(turn).values() for turn in turns), strict=True)
        return Mixture(*(self._ungrouped(torch.cat(part, dim=1)[..., 0]).mT for part in parts))

    def sample(self, features: Tensor, shortcut: Tensor) -> Tensor:
        estimates, contexts = self._first_estimates(features, shortcut)
        residual, state, values = torch.zeros_like(estimates[:, :1]), None, []
        for estimate, context in zip(estimates.split(1, dim=1), contexts.split(1, dim=1), strict=True):
            mixture, state = self._conditional(estimate, context, residual, state)
            values.append(mixture.sample())
            residual = values[-1] - estimate
        return self._ungrouped(torch.cat(values, dim=1))[..., 0]

    def _first_estimates(self, features: Tensor, shortcut: Tensor) -> tuple[Tensor, Tensor]:
        estimate = (self.guess(features) + shortcut)[..., None]
        city, area = torch.broadcast_tensors(self.summary(features)[:, None], self.identity)
        return self._grouped(estimate), self._grouped(torch.cat([city, area], dim=-1))

    def _conditional(
        self, estimate: Tensor, context: Tensor, residuals: Tensor, state: tuple[Tensor, Tensor] | None = None
    ) -> tuple[Mixture, tuple[Tensor, Tensor]]:
        hidden, after = self.walk(torch.cat([context, estimate, residuals], dim=-1), state)
        shifts, logits, log_sigmas = self.output(hidden).chunk(3, dim=-1)
        return Mixture.of(logits, (estimate + shifts)[..., None], log_sigmas), after

    def _grouped(self, values: Tensor) -> Tensor:
        """From [slots, areas, columns] to [slots × groups, turns, columns]. The last group is filled up with zeros."""
        filled = nn.functional.pad(values.index_select(1, self.order), (0, 0, 0, -self.areas % self.size))
        return filled.reshape(-1, self.size, values.shape[-1])

    def _ungrouped(self, values: Tensor) -> Tensor:
        by_slot = values.reshape(-1, self.areas + -self.areas % self.size, values.shape[-1])
        return by_slot.index_select(1, self.order.argsort())


class LstmMdnConditional(CitywideLstm[Settings]):
    settings_type = Settings
    quick_settings: ClassVar = CitywideLstm.quick_settings | {"group": 2, "group_hidden": 4}
    paper_settings: ClassVar = PAPER_SEQUENCES | {"mixtures": 10}
    can_sample = True

    @classmethod
    def head(cls, settings: Settings, width: int, areas: int) -> Head:
        return ConditionalHead(settings, width, areas)

    @classmethod
    def prepare(cls, network: Network, panel: Panel) -> None:
        assert isinstance(network.head, ConditionalHead)
        groups = neighbour_groups(panel.counts, panel.centres, network.head.size)
        network.head.order = torch.tensor([area for group in groups for area in group])
