"""count-rnn: one recurrent network for all areas, with a negative binomial output.

An LSTM reads an area's recent ratios of demand to its baselines. For each horizon, a head then blends candidate
forecasts, corrects the blend, and gives the dispersion.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import torch
from msgspec import Meta
from torch import Tensor, nn

from ..base import Floats, ModelError, Panel, Progress, Weights
from ..features import relative_demand
from ..features.channels import Channels
from ..features.relative_demand import CALENDAR, CANDIDATES, PAST, TARGET, AreaStatistics, Batch, RelativeDemand
from ..nn import negative_binomial
from ..nn.devices import inference_device, reproducible, training_device, training_precision
from ..nn.sampling import final_fit_rows, split_rows
from ..nn.training import TrainingSettings, final_fit, train
from ..settings import Share
from ..weights import SavedWeights, network_weights
from .forecaster import PooledForecaster
from .windows import WindowSampler

_OUTPUTS = ("correction", "log_shape", *CANDIDATES)  # a candidate's output is its logit in the blend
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
    def __init__(self, settings: Settings, statistics: AreaStatistics) -> None:
        super().__init__()
        self.dropout = settings.dropout
        self.slots_per_day, areas = statistics.profile.shape
        width, step_inputs = 2 * settings.hidden, len(PAST) + statistics.covariate_count
        self.area = nn.Embedding(areas, _EMBEDDING)
        self.time = nn.Embedding(self.slots_per_day, _EMBEDDING)
        for embedding in self.area, self.time:
            nn.init.normal_(embedding.weight, std=0.1)
        self.lstm = nn.LSTM(step_inputs, settings.hidden, batch_first=True)
        self.from_past = nn.Linear(settings.hidden + step_inputs + _EMBEDDING, width)
        self.from_target = nn.Linear(len(TARGET) + len(CALENDAR) + _EMBEDDING, width, bias=False)
        self.head = nn.Sequential(nn.SiLU(), nn.Linear(width, settings.hidden), nn.SiLU())
        self.output = nn.Linear(settings.hidden, len(_OUTPUTS))
        # Untrained, it gives a mean of the candidates that leans on the regression.
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)
        nn.init.constant_(self.output.bias[_OUTPUTS.index("regression")], 2.0)

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The mean and the shape, each [windows, origins, horizons]."""
        origins, steps = batch.week_slot.shape[1], batch.past.values
        if batch.covariates.names:
            steps = torch.cat([steps, self._drop_windows(batch.covariates.values)], dim=-1)
        hidden, _ = self.lstm(steps)  # [windows, context + origins, hidden]
        area = self._drop_windows(self.area(batch.areas))[:, None].expand(-1, origins, -1)
        past = torch.cat([hidden[:, -origins:], steps[:, -origins:], area], dim=-1)  # [windows, origins, ...]
        time = self.time(batch.week_slot % self.slots_per_day)
        calendar = self._drop_windows(torch.cat([batch.calendar.values, time], dim=-1))
        target = torch.cat([batch.target.values, calendar], dim=-1)  # [windows, origins, horizons, ...]
        hidden = self.head(self.from_past(past)[:, :, None] + self.from_target(target))
        output = Channels(_OUTPUTS, self.output(hidden).float())

        shares = output.select(*CANDIDATES).movedim(-1, 0).softmax(0)  # far quicker than over the last axis
        blend = (shares * batch.candidates.values.movedim(-1, 0)).sum(0)
        mean = blend * torch.exp(3 * torch.tanh(output["correction"] / 3))
        return mean, torch.exp(3 + 5 * torch.tanh(output["log_shape"] / 2))

    def _drop_windows(self, values: Tensor) -> Tensor:
        """Dropout of whole windows, so that the network cannot lean on these inputs alone."""
        if not self.training:
            return values
        shape = (len(values),) + (1,) * (values.dim() - 1)
        return values * (torch.rand(shape, device=values.device) >= self.dropout)


def _loss(network: Network, batch: Batch, actuals: Tensor, settings: Settings) -> Tensor:
    # Busy slots weigh more, since squared error is mostly made there.
    weights = ~actuals.isnan() * (batch.candidates["regression"] + 1) ** settings.emphasis
    weights[..., 1:] *= 0.4  # the next step matters most
    with training_precision(settings.precision, actuals.device):
        mean, shape = network(batch)
    likelihood = negative_binomial.log_likelihood(actuals.nan_to_num(), mean, shape)
    return -(likelihood * weights).sum() / weights.sum().clamp(min=1)


class CountRnn(PooledForecaster[Settings]):
    settings_type = Settings
    quick_settings: ClassVar = {"steps": 20, "hidden": 8, "batch": 16}

    def __init__(self, settings: Settings, statistics: AreaStatistics, network: Network) -> None:
        self.settings, self.statistics, self.network = settings, statistics, network

    @classmethod
    def fit(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        device = training_device(settings.device)
        with reproducible(seed, settings.threads, device):
            return cls.fit_on(*RelativeDemand.fit(panel, settings.peers, device), settings, horizon, progress)

    @classmethod
    def fit_on(cls, data: RelativeDemand, rows: Tensor, settings: Settings, horizon: int, progress: Progress) -> Self:
        """As `fit`, on features that an ensemble can share."""
        training_rows, validation_rows = split_rows(rows, settings.validation_days * data.day)
        training, validation, final = (
            WindowSampler(data, some, horizon, settings.busy_bias)
            for some in (training_rows, validation_rows, final_fit_rows(rows, validation_rows))
        )
        shape = settings.window, settings.context
        validation_batch = validation.draw(min(_VALIDATION_WINDOWS, 8 * settings.batch), *shape)
        network, steps = train(
            Network(settings, data.statistics).to(data.device),
            lambda network: _loss(network, *training.draw(settings.batch, *shape, settings.shocks), settings),
            lambda network: _loss(network, *validation_batch, settings),
            settings,
            progress,
        )
        network = final_fit(
            network,
            lambda network: _loss(network, *final.draw(settings.batch, *shape, settings.shocks), settings),
            round(steps * settings.last_fit),
            settings,
        )
        return cls(settings, data.statistics, network)

    def history_slots(self, slots_per_day: int) -> int:
        return relative_demand.history_slots(slots_per_day) + self.context

    @property
    def context(self) -> int:
        """The most steps that the LSTM reads before an origin's own."""
        return self.settings.context + self.settings.window

    def mean_and_shape(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        device = inference_device(self.settings.device)
        with reproducible(0, self.settings.threads, device):
            data = RelativeDemand.of(panel, self.statistics, device, origins, self.context)
            return self.distribution(data, origins, horizon)

    @torch.no_grad()
    def distribution(self, data: RelativeDemand, origins: range, horizon: int) -> tuple[Floats, Floats]:
        """The mean and the shape, each [origins, horizons, areas]."""
        length, areas, device = self.settings.window, data.areas, data.device
        # Windows are fixed to the clock, so a forecast is the same alone as in a replay.
        lead_in = (data.demand.first_slot + origins.start) % length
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
        return self.statistics.weights() | network

    @classmethod
    def restore(cls, settings: Settings, weights: Weights) -> Self:
        saved = SavedWeights(weights)
        statistics = AreaStatistics.restore(saved)
        network = Network(settings, statistics)
        saved.load_into(network, "network.")
        return cls(settings, statistics, network.eval())
