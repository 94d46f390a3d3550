"""The parts of a citywide network: a body that reads the inputs, and a head that gives every area's demand."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import torch
from torch import Tensor, nn

from ..nn.mixture import Mixture
from .series import Preprocessing, StepInputs
from .settings import SequenceSettings

_SMOOTHING_RATES = (1.0, 0.5, 0.15, 0.04)
_MOST_FEEDBACK = 0.98


@dataclass(frozen=True)
class BodyOutput:
    """The steps are all of the input's, or only the last."""

    features: Tensor  # [sequences, steps, width]
    shortcut: Tensor  # [sequences, steps, areas], added to the head's means
    state: list[Tensor]  # each [sequences, ...], to carry on from


class Body(nn.Module, ABC):
    width: int

    @abstractmethod
    def forward(self, steps: StepInputs, state: list[Tensor] | None = None, last_only: bool = False) -> BodyOutput: ...


class Head(nn.Module, ABC):
    """Its values are scaled pickups, [slots, areas]."""

    @abstractmethod
    def forward(self, features: Tensor, shortcut: Tensor) -> Mixture:
        """The forecast."""

    def loss(self, features: Tensor, shortcut: Tensor, actuals: Tensor) -> Tensor:
        """[slots]: the negative log likelihood, by area."""
        mixture: Mixture = self(features, shortcut)
        return -mixture.log_likelihood(actuals) / actuals.shape[-1]

    def sample(self, features: Tensor, shortcut: Tensor) -> Tensor:
        mixture: Mixture = self(features, shortcut)
        return mixture.sample()


class Network(nn.Module):
    def __init__(self, body: Body, head: Head) -> None:
        super().__init__()
        self.body, self.head = body, head


def zero_init_linear(inputs: int, outputs: int) -> nn.Linear:
    """With this as its last layer, an untrained network forecasts the centre of its scaling."""
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


class PointHead(Head):
    """One number for each area. Under a kernel of fixed width, the loss is squared error."""

    def __init__(self, width: int, areas: int) -> None:
        super().__init__()
        self.means = zero_init_linear(width, areas)

    def forward(self, features: Tensor, shortcut: Tensor) -> Mixture:
        return Mixture.around(self.means(features) + shortcut)


class StackedLstm(Body):
    """Each layer reads the input and the layer below, and the head reads every layer."""

    def __init__(self, settings: SequenceSettings, preprocessing: Preprocessing) -> None:
        super().__init__()
        self.preprocessing, self.width = preprocessing, settings.layers * settings.hidden
        inputs = preprocessing.shared_width + len(preprocessing.per_area) * preprocessing.areas
        self.layers = nn.ModuleList(
            nn.LSTM(inputs + settings.hidden * (layer > 0), settings.hidden, batch_first=True)
            for layer in range(settings.layers)
        )
        self.dropout = nn.Dropout(settings.dropout)
        self.skip = SkipPath(preprocessing) if settings.skip and preprocessing.per_area else None

    def forward(self, steps: StepInputs, state: list[Tensor] | None = None, last_only: bool = False) -> BodyOutput:
        known = {name: values.nan_to_num() for name, values in steps.past.items()}
        flags = [values[..., :1].isfinite().float() for values in steps.past.values()]
        observed = (self._clipped(values) if name != "weather" else values for name, values in known.items())
        inputs = torch.cat([steps.calendar, *flags, *observed], dim=-1)

        outputs: list[Tensor] = []
        after: list[Tensor] = []
        for index, layer in enumerate(self.layers):
            before = state and tuple(values[None] for values in state[2 * index : 2 * index + 2])
            output, (hidden, cell) = layer(torch.cat([inputs, outputs[-1]], dim=-1) if outputs else inputs, before)
            outputs.append(self.dropout(output))
            after += [hidden[0], cell[0]]
        features = torch.cat([output[:, -1:] if last_only else output for output in outputs], dim=-1).float()
        if self.skip is None:
            return BodyOutput(features, features.new_zeros(*features.shape[:2], self.preprocessing.areas), after)
        per_area = torch.cat([known[name] for name in self.preprocessing.per_area], dim=-1)
        shortcut, averages = self.skip(per_area, state[-1] if state else None, last_only)
        return BodyOutput(features, shortcut, [*after, averages])

    def _clipped(self, values: Tensor) -> Tensor:
        """So that neither an outlier nor thousands of areas together drown the other inputs."""
        if self.preprocessing.scaling == "none":
            return values
        return values.clamp(-6, 6) * min(1, 2 / self.preprocessing.areas**0.5)


class SkipPath(nn.Module):
    """A weighted sum of moving averages of an area's own inputs, which a narrow LSTM cannot carry for every area."""

    def __init__(self, preprocessing: Preprocessing) -> None:
        super().__init__()
        shape = len(_SMOOTHING_RATES), len(preprocessing.per_area)
        start = torch.zeros(*shape, 1)
        if "pickups" in preprocessing.factors:
            start[:2, preprocessing.per_area.index("pickups")] = 0.15  # the two quickest averages
        self.shared, self.own = nn.Parameter(start), nn.Parameter(torch.zeros(*shape, preprocessing.areas))

    def forward(self, per_area: Tensor, before: Tensor | None, last_only: bool) -> tuple[Tensor, Tensor]:
        """From [sequences, steps, factors × areas]: the shortcut, and the last averages, to carry on from."""
        from_steps, from_before = _smoothing_weights(per_area.shape[1], last_only, per_area.device)
        averages = (from_steps.flatten(0, 1) @ per_area).unflatten(1, from_steps.shape[:2])
        if before is not None:
            averages = averages + from_before[..., None] * before[:, None]
        weights = self.shared + 0.3 * self.own
        # With weights that add up to under one, a residual fades when forecasts are fed back.
        weights = weights / (weights.abs().sum(0) / _MOST_FEEDBACK).clamp(min=1)
        return (averages.unflatten(-1, weights.shape[1:]) * weights).sum((2, 3)), averages[:, -1]


@lru_cache(maxsize=4)
def _smoothing_weights(length: int, last_only: bool, device: torch.device) -> tuple[Tensor, Tensor]:
    """What each step, [output steps, rates, steps], and the average before them all add to a moving average."""
    rates, steps = torch.tensor(_SMOOTHING_RATES, device=device)[:, None], torch.arange(length, device=device)
    age = (steps[-1:] if last_only else steps)[:, None, None] - steps
    weights = rates * (1 - rates) ** age.clamp(min=0) * (age >= 0)
    return weights * (weights > 1e-9), (1 - rates[:, 0]) ** (age[..., 0] + 1)  # denormal numbers are slow
