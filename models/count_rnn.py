"""count-rnn: one recurrent network for all areas, with a negative binomial output.

A GRU reads an area's recent surprises. For each horizon, a head then blends simple forecasts,
corrects the blend, and says how widely the count may scatter around it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

from . import negative_binomial, surprises
from .base import Forecaster, ModelError, Panel, Prediction, Progress, Weights
from .surprises import Batch, City, Surprises
from .training import TrainingSettings, choose_device, reproducible, train

_EMBEDDING = 12
_VALIDATION_WINDOWS = 1536
_ROWS_AT_ONCE = 16_384  # bounds a forecast's memory


@dataclass(frozen=True)
class Settings(TrainingSettings):
    hidden: int = 48  # the GRU's width; the head is twice as wide
    context: int = 8  # steps that the GRU reads before a window's first origin
    window: int = 12  # origins that share one pass of the GRU
    batch: int = 128  # windows in a training step
    peers: int = 6  # related areas whose surprises each area sees
    dropout: float = 0.15  # how often the area, or the calendar, is hidden
    busy_bias: float = 0.5  # areas are drawn in proportion to their demand to this power

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("hidden", "context", "window", "batch", "peers")
        self.require_share("dropout", "busy_bias")


class Network(nn.Module):
    def __init__(self, settings: Settings, areas: int, slots_per_day: int) -> None:
        super().__init__()
        self.dropout, self.slots_per_day = settings.dropout, slots_per_day
        width = 2 * settings.hidden
        self.area = nn.Embedding(areas, _EMBEDDING)
        self.time = nn.Embedding(slots_per_day, _EMBEDDING)
        for embedding in self.area, self.time:
            nn.init.normal_(embedding.weight, std=0.1)
        self.gru = nn.GRU(surprises.PAST_INPUTS, settings.hidden, batch_first=True)
        self.from_past = nn.Linear(settings.hidden + surprises.PAST_INPUTS + _EMBEDDING, width)
        self.from_target = nn.Linear(
            surprises.TARGET_INPUTS + surprises.CALENDAR_INPUTS + _EMBEDDING, width, bias=False
        )
        self.head = nn.Sequential(nn.SiLU(), nn.Linear(width, settings.hidden), nn.SiLU())
        self.output = nn.Linear(settings.hidden, surprises.CANDIDATES + 2)
        # Untrained, it gives the plain mean of the simple forecasts.
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The mean and the shape, each [windows, origins, horizons]."""
        origins = batch.target.shape[1]
        memory, _ = self.gru(batch.past)  # [windows, context + origins, hidden]
        area = self._sometimes_hidden(self.area(batch.areas))[:, None].expand(-1, origins, -1)
        past = torch.cat([memory[:, -origins:], batch.past[:, -origins:], area], dim=-1)
        time = self.time(batch.week_position % self.slots_per_day)
        calendar = self._sometimes_hidden(torch.cat([batch.calendar, time], dim=-1))
        target = torch.cat([batch.target, calendar], dim=-1)
        output = self.output(self.head(self.from_past(past)[:, :, None] + self.from_target(target)))

        shares = output[..., 2:].movedim(-1, 0).softmax(0)  # far quicker than over the last axis
        blend = (shares * batch.candidates.movedim(-1, 0)).sum(0)
        mean = blend * torch.exp(3 * torch.tanh(output[..., 0] / 3))
        return mean, torch.exp(2.5 + 5 * torch.tanh(output[..., 1] / 2))

    def _sometimes_hidden(self, values: Tensor) -> Tensor:
        """Blank whole windows, so that the network cannot lean on who and when alone."""
        if not self.training:
            return values
        shape = (len(values),) + (1,) * (values.dim() - 1)
        return values * (torch.rand(shape, device=values.device) >= self.dropout)


class _Lessons:
    """Random windows whose targets lie in one stretch of the history."""

    def __init__(self, data: Surprises, rows: Tensor, settings: Settings, horizon: int) -> None:
        self.data, self.rows, self.settings, self.horizon = data, rows, settings, horizon
        self.first, self.last = int(rows[0]), int(rows[-1])
        busyness = data.profile.mean(0).cpu() ** settings.busy_bias
        # The even share keeps quiet areas in view, or their forecasts drift away from zero.
        self.area_odds = busyness + 0.15 * busyness.mean()

    def draw(self, windows: int) -> tuple[Batch, Tensor]:
        """A batch and its actuals: the next step for each origin, and one further horizon."""
        length, device = self.settings.window, self.data.counts.device
        areas = torch.multinomial(self.area_odds, windows, replacement=True)
        middles = self.rows[torch.randint(len(self.rows), (windows, 1))]
        origins = middles + torch.arange(length) - length // 2
        horizons = torch.ones(windows, length, min(self.horizon, 2), dtype=torch.int64)
        if self.horizon > 1:  # even on a log scale, from 2 to the furthest
            further = 2 * ((self.horizon + 1) / 2) ** torch.rand(windows, length)
            horizons[..., 1] = further.long().clamp(max=self.horizon)
        areas, origins, horizons = areas.to(device), origins.to(device), horizons.to(device)
        rows = origins[..., None] + horizons - 1
        outside = (origins[..., None] < self.first) | (rows > self.last)
        actuals = self.data.actuals(areas, origins, horizons).masked_fill(outside, math.nan)
        return self.data.batch(areas, origins, horizons, self.settings.context), actuals


def _loss(network: Network, batch: Batch, actuals: Tensor) -> Tensor:
    weights = (~actuals.isnan()).float()
    weights[..., 1:] *= 0.5  # the next step matters most
    likelihood = negative_binomial.log_likelihood(actuals.nan_to_num(), *network(batch))
    return -(likelihood * weights).sum() / weights.sum().clamp(min=1)


class CountRnn(Forecaster[Settings]):
    settings_type = Settings
    features = surprises.WEEKLY_FEATURES + surprises.DAILY_FEATURES
    least_training_days = 7
    inputs = ("holidays", "dropoffs", "weather", "signals")
    quick_settings: ClassVar = {"steps": 20, "hidden": 8, "batch": 16}

    def __init__(self, settings: Settings, city: City, network: Network) -> None:
        self.settings, self.city, self.network = settings, city, network

    @classmethod
    def fit(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        # A slot teaches something only once an earlier day says what is usual for it.
        usable = ~np.isnan(panel.counts[:, 0] + panel.features["monthly_level"][:, 0])
        rows = torch.from_numpy(np.flatnonzero(usable))
        held = min(settings.validation_days * panel.slots_per_day, len(rows) // 4)
        if held == 0:
            raise ModelError("the history is too short or too broken to learn from")

        device = choose_device(settings.device)
        with reproducible(seed, settings.threads, device):
            city = City.learn(panel, settings.peers)
            data = Surprises(panel, city, device)
            lessons = _Lessons(data, rows[:-held], settings, horizon)
            exam = _Lessons(data, rows[-held:], settings, horizon).draw(_VALIDATION_WINDOWS)
            network = train(
                Network(settings, panel.counts.shape[1], panel.slots_per_day).to(device),
                lambda network: _loss(network, *lessons.draw(settings.batch)),
                lambda network: _loss(network, *exam),
                settings,
                progress,
            )
        return cls(settings, city, network)

    def history_slots(self, slots_per_day: int) -> int:
        # The weekly level spans ten weeks, and the oldest input is a surprise over a day or four steps.
        return 7 * slots_per_day + 4 + self.settings.context + self.settings.window

    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        # A model that was trained on a GPU must still forecast where there is none.
        device = choose_device("cpu" if self.settings.device == "cpu" else "auto")
        length, areas = self.settings.window, panel.counts.shape[1]
        # Windows are fixed to the clock, so a forecast is the same alone as in a replay.
        lead_in = (panel.first_slot + origins.start) % length
        starts = torch.arange(origins.start - lead_in, origins.stop, length, device=device)
        windows = torch.cartesian_prod(starts, torch.arange(areas, device=device))
        length = min(length, lead_in + len(origins))
        skipped = lead_in if len(starts) == 1 else 0  # origins that only warm the GRU up
        steps = torch.arange(skipped, length, device=device)
        horizons = torch.arange(1, horizon + 1, device=device)

        with reproducible(0, self.settings.threads, device), torch.no_grad():
            data, network = Surprises(panel, self.city, device), self.network.to(device)
            parts = []
            for part in windows.split(max(1, _ROWS_AT_ONCE // (len(steps) * horizon))):
                batch = data.batch(
                    part[:, 1],
                    part[:, :1] + steps,
                    horizons.expand(len(part), len(steps), -1),
                    self.settings.context + skipped,
                )
                parts.append(torch.stack(network(batch)).cpu())
        by_window = torch.cat(parts, dim=1).view(2, len(starts), areas, len(steps), horizon)
        by_origin = by_window.permute(0, 1, 3, 4, 2).reshape(2, -1, horizon, areas)
        mean, shape = by_origin[:, lead_in - skipped :][:, : len(origins)].numpy()
        return negative_binomial.summarise(mean, shape)

    def weights(self) -> Weights:
        learnt = {"profile": self.city.profile, "peers": self.city.peers}
        learnt |= self.network.state_dict()
        return {name: values.cpu().contiguous().numpy() for name, values in learnt.items()}

    @classmethod
    def restore(cls, settings: Settings, weights: Weights) -> Self:
        learnt = {name: torch.tensor(values) for name, values in weights.items()}
        city = City(learnt.pop("profile"), learnt.pop("peers"))
        slots_per_day, areas = city.profile.shape
        network = Network(settings, areas, slots_per_day)
        network.load_state_dict(learnt)
        return cls(settings, city, network.eval())
