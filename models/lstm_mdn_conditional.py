"""lstm-mdn-conditional: within a step, neighbours are forecast in turn, each given those before it (Xu et al. 2018)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from .base import Panel
from .citywide import CitywideLstm
from .citywide_network import Head, Network, quiet_linear
from .citywide_settings import PAPER_SEQUENCES, MixtureSettings
from .mixture import Mixture
from .neighbour_groups import neighbour_groups

_EMBEDDING = 6


@dataclass(frozen=True)
class Settings(MixtureSettings):
    steps: int = 1200
    batch_slots: int = 192
    group: int = 6  # neighbours that are conditioned on one another
    group_hidden: int = 16  # the width of the LSTM that walks through a group

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("group", "group_hidden")


class ConditionalHead(Head):
    """A first guess for every area, and a second LSTM that corrects each by how far off the earlier ones were."""

    order: Tensor  # the areas, group by group

    def __init__(self, settings: Settings, width: int, areas: int) -> None:
        super().__init__()
        self.areas, self.size, self.kernels = areas, min(settings.group, areas), settings.mixtures
        self.register_buffer("order", torch.arange(areas))
        self.guess, self.summary = quiet_linear(width, areas), nn.Linear(width, _EMBEDDING)
        self.identity = nn.Parameter(0.1 * torch.randn(areas, _EMBEDDING))
        self.walk = nn.LSTM(2 * _EMBEDDING + 2, settings.group_hidden, batch_first=True)
        self.output = quiet_linear(settings.group_hidden, 3 * self.kernels)
        with torch.no_grad():  # kernels that start alike stay alike
            self.output.bias[: self.kernels] = torch.linspace(-0.6, 0.6, self.kernels + 2)[1:-1]

    def loss(self, memory: Tensor, shortcut: Tensor, actuals: Tensor) -> Tensor:
        guess, context = self._start(memory, shortcut)
        values = self._grouped(actuals[..., None])
        misses = nn.functional.pad((values - guess)[:, :-1], (0, 0, 1, 0))
        mixture, _ = self._next(guess, context, misses)
        return -self._ungrouped(mixture.log_likelihood(values)[..., None]).mean((1, 2))

    def forward(self, memory: Tensor, shortcut: Tensor) -> Mixture:
        turns = zip(*(vars(turn).values() for turn in self._in_turn(memory, shortcut, Mixture.mean)[0]), strict=True)
        return Mixture(*(self._ungrouped(torch.cat(parts, dim=1)[..., 0]).mT for parts in turns))

    def sample(self, memory: Tensor, shortcut: Tensor) -> Tensor:
        return self._ungrouped(self._in_turn(memory, shortcut, Mixture.sample)[1])[..., 0]

    def _in_turn(
        self, memory: Tensor, shortcut: Tensor, choose: Callable[[Mixture], Tensor]
    ) -> tuple[list[Mixture], Tensor]:
        """Each turn's mixture and the values chosen from them, which are all that later turns are told."""
        guesses, contexts = self._start(memory, shortcut)
        miss, state, mixtures, values = torch.zeros_like(guesses[:, :1]), None, [], []
        for guess, context in zip(guesses.split(1, dim=1), contexts.split(1, dim=1), strict=True):
            mixture, state = self._next(guess, context, miss, state)
            mixtures.append(mixture)
            values.append(choose(mixture))
            miss = values[-1] - guess
        return mixtures, torch.cat(values, dim=1)

    def _start(self, memory: Tensor, shortcut: Tensor) -> tuple[Tensor, Tensor]:
        guess = (self.guess(memory) + shortcut)[..., None]
        city, area = torch.broadcast_tensors(self.summary(memory)[:, None], self.identity)
        return self._grouped(guess), self._grouped(torch.cat([city, area], dim=-1))

    def _next(
        self, guess: Tensor, context: Tensor, misses: Tensor, state: tuple[Tensor, Tensor] | None = None
    ) -> tuple[Mixture, tuple[Tensor, Tensor]]:
        hidden, after = self.walk(torch.cat([context, guess, misses], dim=-1), state)
        shifts, logits, log_sigmas = self.output(hidden).chunk(3, dim=-1)
        return Mixture.of(logits, (guess + shifts)[..., None], log_sigmas), after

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
