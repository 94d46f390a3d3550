"""count-rnn: one recurrent network for all areas, with a negative binomial output.

An LSTM reads an area's recent surprises. For each horizon, a head then blends simple forecasts,
corrects the blend, and says how widely the count may scatter around it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import torch
from msgspec import Meta
from torch import Tensor, nn

from ..base import Floats, Forecaster, ModelError, Panel, Prediction, Progress, Weights
from ..features import relative_demand as surprises
from ..features import usual_levels as levels
from ..features.relative_demand import Batch, City, Surprises
from ..nn import negative_binomial
from ..nn.sampling import Lessons, split
from ..nn.training import (
    TrainingSettings,
    choose_device,
    load_weights,
    network_weights,
    refine,
    reproducible,
    train,
    training_precision,
)
from ..settings import Share

_EMBEDDING = 12
_VALIDATION_WINDOWS = 1024
_ROWS_AT_ONCE = 16_384  # bounds a forecast's memory


@dataclass(frozen=True)
class Settings(TrainingSettings):
    hidden: Annotated[int, Meta(gt=0, description="the LSTM's width; the head is twice as wide")] = 64
    context: Annotated[int, Meta(gt=0, description="steps that the LSTM reads before a window")] = 4
    window: Annotated[int, Meta(gt=0, description="origins that share one pass of the LSTM")] = 8
    batch: Annotated[int, Meta(gt=0, description="windows in a training step")] = 192
    peers: Annotated[int, Meta(gt=0, description="related areas that each area's regression sees")] = 10
    dropout: Annotated[Share, Meta(description="how often area, calendar or covariates are masked")] = 0.3
    busy_bias: Annotated[Share, Meta(description="areas are drawn in proportion to their demand to this power")] = 0.5
    shocks: Annotated[Share, Meta(description="the share of windows given a synthetic level shift")] = 0.1
    emphasis: Annotated[Share, Meta(description="a slot's weight in the loss is its expected demand to this power")] = (
        0.25
    )

    def __post_init__(self) -> None:
        if self.context + self.window > 400:
            raise ModelError(f"context and window must add up to at most 400, not {self.context + self.window}")


class Network(nn.Module):
    def __init__(self, settings: Settings, city: City) -> None:
        super().__init__()
        self.dropout, self.outside_inputs = settings.dropout, city.outside_inputs
        self.slots_per_day, areas = city.profile.shape
        width = 2 * settings.hidden
        self.area = nn.Embedding(areas, _EMBEDDING)
        self.time = nn.Embedding(self.slots_per_day, _EMBEDDING)
        for embedding in self.area, self.time:
            nn.init.normal_(embedding.weight, std=0.1)
        self.lstm = nn.LSTM(city.past_inputs, settings.hidden, batch_first=True)
        self.from_past = nn.Linear(settings.hidden + city.past_inputs + _EMBEDDING, width)
        self.from_target = nn.Linear(
            surprises.TARGET_INPUTS + surprises.CALENDAR_INPUTS + _EMBEDDING, width, bias=False
        )
        self.head = nn.Sequential(nn.SiLU(), nn.Linear(width, settings.hidden), nn.SiLU())
        self.output = nn.Linear(settings.hidden, surprises.CANDIDATES + 2)
        # Untrained, it gives a mean of the simple forecasts that leans on the regression.
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)
        nn.init.constant_(self.output.bias[2:3], 2.0)

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The mean and the shape, each [windows, origins, horizons]."""
        origins, steps = batch.target.shape[1], batch.past
        if self.outside_inputs:
            own, outside = steps.tensor_split([-self.outside_inputs], dim=-1)
            steps = torch.cat([own, self._sometimes_hidden(outside)], dim=-1)
        memory, _ = self.lstm(steps)  # [windows, context + origins, hidden]
        area = self._sometimes_hidden(self.area(batch.areas))[:, None].expand(-1, origins, -1)
        past = torch.cat([memory[:, -origins:], steps[:, -origins:], area], dim=-1)
        time = self.time(batch.week_position % self.slots_per_day)
        calendar = self._sometimes_hidden(torch.cat([batch.calendar, time], dim=-1))
        target = torch.cat([batch.target, calendar], dim=-1)
        output = self.output(self.head(self.from_past(past)[:, :, None] + self.from_target(target))).float()

        shares = output[..., 2:].movedim(-1, 0).softmax(0)  # far quicker than over the last axis
        blend = (shares * batch.candidates.movedim(-1, 0)).sum(0)
        mean = blend * torch.exp(3 * torch.tanh(output[..., 0] / 3))
        return mean, torch.exp(3 + 5 * torch.tanh(output[..., 1] / 2))

    def _sometimes_hidden(self, values: Tensor) -> Tensor:
        """Blank whole windows, so that the network cannot lean on these inputs alone."""
        if not self.training:
            return values
        shape = (len(values),) + (1,) * (values.dim() - 1)
        return values * (torch.rand(shape, device=values.device) >= self.dropout)


def _loss(network: Network, batch: Batch, actuals: Tensor, settings: Settings) -> Tensor:
    # Busy slots weigh more, since squared error is mostly made there.
    weights = ~actuals.isnan() * (batch.candidates[..., 0] + 1) ** settings.emphasis
    weights[..., 1:] *= 0.4  # the next step matters most
    with training_precision(settings.precision, actuals.device):
        mean, shape = network(batch)
    likelihood = negative_binomial.log_likelihood(actuals.nan_to_num(), mean, shape)
    return -(likelihood * weights).sum() / weights.sum().clamp(min=1)


class CountRnn(Forecaster[Settings]):
    settings_type = Settings
    features = levels.FEATURES
    inputs = ("holidays", "dropoffs", "weather", "signals")
    least_training_days = 7
    quick_settings: ClassVar = {"steps": 20, "hidden": 8, "batch": 16}

    def __init__(self, settings: Settings, city: City, network: Network) -> None:
        self.settings, self.city, self.network = settings, city, network

    @classmethod
    def fit(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        device = choose_device(settings.device)
        with reproducible(seed, settings.threads, device):
            return cls.learn(*Surprises.learn(panel, settings.peers, device), settings, horizon, progress)

    @classmethod
    def learn(cls, data: Surprises, rows: Tensor, settings: Settings, horizon: int, progress: Progress) -> Self:
        early, late = split(rows, settings.validation_days * data.day)
        # In the last fit the latest days count three times, since they are the most like those to come.
        lessons, exams, everything = (
            Lessons(data, some, horizon, settings.busy_bias) for some in (early, late, torch.cat([rows, late, late]))
        )
        shape = settings.window, settings.context
        exam = exams.draw(min(_VALIDATION_WINDOWS, 8 * settings.batch), *shape)
        network, steps = train(
            Network(settings, data.city).to(data.device),
            lambda network: _loss(network, *lessons.draw(settings.batch, *shape, settings.shocks), settings),
            lambda network: _loss(network, *exam, settings),
            settings,
            progress,
        )
        network = refine(
            network,
            lambda network: _loss(network, *everything.draw(settings.batch, *shape, settings.shocks), settings),
            round(steps * settings.last_fit),
            settings,
        )
        return cls(settings, data.city, network)

    def history_slots(self, slots_per_day: int) -> int:
        return surprises.history_slots(slots_per_day) + self.settings.context + self.settings.window

    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        # A model that was trained on a GPU must still forecast where there is none.
        device = choose_device("cpu" if self.settings.device == "cpu" else "auto")
        with reproducible(0, self.settings.threads, device):
            return negative_binomial.summarise(
                *self.distribution(Surprises.of(panel, self.city, device), origins, horizon)
            )

    @torch.no_grad()
    def distribution(self, data: Surprises, origins: range, horizon: int) -> tuple[Floats, Floats]:
        """The mean and the shape, each [origins, horizons, areas]."""
        length, areas, device = self.settings.window, data.areas, data.device
        # Windows are fixed to the clock, so a forecast is the same alone as in a replay.
        lead_in = (data.levels.first_slot + origins.start) % length
        starts = torch.arange(origins.start - lead_in, origins.stop, length, device=device)
        windows = torch.cartesian_prod(starts, torch.arange(areas, device=device))
        length = min(length, lead_in + len(origins))
        skipped = lead_in if len(starts) == 1 else 0  # origins that only warm the LSTM up
        steps = torch.arange(skipped, length, device=device)
        horizons = torch.arange(1, horizon + 1, device=device)

        network, parts = self.network.to(device), []
        for part in windows.split(max(1, _ROWS_AT_ONCE // (len(steps) * horizon))):
            every = horizons.expand(len(part), len(steps), -1)
            batch = data.batch(part[:, 1], part[:, :1] + steps, every, self.settings.context + skipped)
            parts.append(torch.stack(network(batch)).cpu())
        by_window = torch.cat(parts, dim=1).view(2, len(starts), areas, len(steps), horizon)
        by_origin = by_window.permute(0, 1, 3, 4, 2).reshape(2, -1, horizon, areas)
        mean, shape = by_origin[:, lead_in - skipped :][:, : len(origins)].numpy()
        return mean, shape

    def weights(self) -> Weights:
        network = network_weights(self.network, "network.")
        return self.city.weights() | network

    @classmethod
    def restore(cls, settings: Settings, weights: Weights) -> Self:
        city = City.restore(weights)
        network = Network(settings, city)
        load_weights(network, weights, "network.")
        return cls(settings, city, network.eval())
