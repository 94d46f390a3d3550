"""The parts of a citywide network: a body that reads the inputs, and a head that gives every area's demand."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import torch
from torch import Tensor, nn

from ..nn.mixture import Mixture
from .series import Encoding, Steps
from .settings import SequenceSettings

_TRACE_RATES = (1.0, 0.5, 0.15, 0.04)
_MOST_FEEDBACK = 0.98


@dataclass(frozen=True)
class Reading:
    """What a body makes of its input. The steps are all of them, or only the last."""

    memory: Tensor  # [sequences, steps, width]
    shortcut: Tensor  # [sequences, steps, areas], added to the head's means
    state: list[Tensor]  # each [sequences, ...], to carry on from


class Body(nn.Module, ABC):
    width: int

    @abstractmethod
    def forward(self, steps: Steps, state: list[Tensor] | None = None, last_only: bool = False) -> Reading: ...


class Head(nn.Module, ABC):
    """Its values are scaled pickups, [slots, areas]."""

    @abstractmethod
    def forward(self, memory: Tensor, shortcut: Tensor) -> Mixture:
        """The forecast."""

    def loss(self, memory: Tensor, shortcut: Tensor, actuals: Tensor) -> Tensor:
        """[slots]: the negative log likelihood, by area."""
        mixture: Mixture = self(memory, shortcut)
        return -mixture.log_likelihood(actuals) / actuals.shape[-1]

    def sample(self, memory: Tensor, shortcut: Tensor) -> Tensor:
        mixture: Mixture = self(memory, shortcut)
        return mixture.sample()


class Network(nn.Module):
    def __init__(self, body: Body, head: Head) -> None:
        super().__init__()
        self.body, self.head = body, head


def quiet_linear(inputs: int, outputs: int) -> nn.Linear:
    """A layer that starts by saying nothing, so that an untrained network forecasts the centre of its scaling."""
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


class PointHead(Head):
    """One number for each area. Under a kernel of fixed width, the loss is squared error."""

    def __init__(self, width: int, areas: int) -> None:
        super().__init__()
        self.means = quiet_linear(width, areas)

    def forward(self, memory: Tensor, shortcut: Tensor) -> Mixture:
        return Mixture.around(self.means(memory) + shortcut)


class StackedLstm(Body):
    """Each layer reads the input and the layer below, and the head reads every layer."""

    def __init__(self, settings: SequenceSettings, encoding: Encoding) -> None:
        super().__init__()
        self.encoding, self.width = encoding, settings.layers * settings.hidden
        inputs = encoding.context_width + len(encoding.counted) * encoding.areas
        self.layers = nn.ModuleList(
            nn.LSTM(inputs + settings.hidden * (layer > 0), settings.hidden, batch_first=True)
            for layer in range(settings.layers)
        )
        self.dropout = nn.Dropout(settings.dropout)
        self.skip = SkipPath(encoding) if settings.skip and encoding.counted else None

    def forward(self, steps: Steps, state: list[Tensor] | None = None, last_only: bool = False) -> Reading:
        known = {name: values.nan_to_num() for name, values in steps.past.items()}
        flags = [values[..., :1].isfinite().float() for values in steps.past.values()]
        observed = (self._tamed(values) if name != "weather" else values for name, values in known.items())
        inputs = torch.cat([steps.calendar, *flags, *observed], dim=-1)

        outputs: list[Tensor] = []
        after: list[Tensor] = []
        for index, layer in enumerate(self.layers):
            before = state and tuple(values[None] for values in state[2 * index : 2 * index + 2])
            output, (hidden, cell) = layer(torch.cat([inputs, outputs[-1]], dim=-1) if outputs else inputs, before)
            outputs.append(self.dropout(output))
            after += [hidden[0], cell[0]]
        memory = torch.cat([output[:, -1:] if last_only else output for output in outputs], dim=-1).float()
        if self.skip is None:
            return Reading(memory, memory.new_zeros(*memory.shape[:2], self.encoding.areas), after)
        counted = torch.cat([known[name] for name in self.encoding.counted], dim=-1)
        shortcut, traces = self.skip(counted, state[-1] if state else None, last_only)
        return Reading(memory, shortcut, [*after, traces])

    def _tamed(self, values: Tensor) -> Tensor:
        """So that neither an outlier nor thousands of areas together drown the other inputs."""
        if self.encoding.scaling == "none":
            return values
        return values.clamp(-6, 6) * min(1, 2 / self.encoding.areas**0.5)


class SkipPath(nn.Module):
    """A weighted sum of running means of an area's own inputs, which a narrow LSTM could not carry for every area."""

    def __init__(self, encoding: Encoding) -> None:
        super().__init__()
        shape = len(_TRACE_RATES), len(encoding.counted)
        start = torch.zeros(*shape, 1)
        if "pickups" in encoding.factors:
            start[:2, 0] = 0.15
        self.shared, self.own = nn.Parameter(start), nn.Parameter(torch.zeros(*shape, encoding.areas))

    def forward(self, counted: Tensor, before: Tensor | None, last_only: bool) -> tuple[Tensor, Tensor]:
        from_steps, from_before = _trace_weights(counted.shape[1], last_only, counted.device)
        traces = (from_steps.flatten(0, 1) @ counted).unflatten(1, from_steps.shape[:2])
        if before is not None:
            traces = traces + from_before[..., None] * before[:, None]
        weights = self.shared + 0.3 * self.own
        # With weights that add up to under one, a surprise fades when forecasts are fed back.
        weights = weights / (weights.abs().sum(0) / _MOST_FEEDBACK).clamp(min=1)
        return (traces.unflatten(-1, weights.shape[1:]) * weights).sum((2, 3)), traces[:, -1]


@lru_cache(maxsize=4)
def _trace_weights(length: int, last_only: bool, device: torch.device) -> tuple[Tensor, Tensor]:
    """What each step, [traces' steps, rates, steps], and the trace before them all add to a running mean."""
    rates, steps = torch.tensor(_TRACE_RATES, device=device)[:, None], torch.arange(length, device=device)
    age = (steps[-1:] if last_only else steps)[:, None, None] - steps
    weights = rates * (1 - rates) ** age.clamp(min=0) * (age >= 0)
    return weights * (weights > 1e-9), (1 - rates[:, 0]) ** (age[..., 0] + 1)  # denormal numbers are slow
