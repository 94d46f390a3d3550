"""count-rnn: one recurrent network for all areas, which starts from weights that were trained on other cities."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import torch
from msgspec import Meta
from torch import Tensor

from ..base import Floats, ModelError, Panel, Progress, Weights
from ..features import relative_demand, smoothed_demand
from ..features.baselines import SEASONAL_MEANS, count_std
from ..features.relative_demand import FURTHEST_DAYS, AreaStatistics, Batch, RelativeDemand
from ..features.smoothed_demand import SmoothedDemand
from ..nn import negative_binomial
from ..nn.devices import inference_device, reproducible, training_device, training_precision
from ..nn.sampling import final_fit_rows, split_rows
from ..nn.training import TrainingSettings, final_fit, train
from ..settings import Share
from ..weights import SavedWeights, network_weights
from .forecaster import PooledForecaster
from .format_1_network import Format1Network
from .network import CityNetwork, SharedNetwork
from .pretrained import pretrained_network
from .windows import WindowSampler

_VALIDATION_WINDOWS = 1024
_FAR_SHARE = 0.4
_SQUARED_ERROR_WEIGHT = 0.7
_ROWS_AT_ONCE = 4_096  # few enough for the processor's cache


@dataclass(frozen=True)
class Settings(TrainingSettings):
    steps: Annotated[int, Meta(ge=0, description="the most training steps; 0 keeps the pretrained network")] = 500
    learning_rate: float = 0.002
    patience: int = 3
    hidden: Annotated[int, Meta(gt=0, description="the width of the city's own layer")] = 32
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
    halfway_days: Annotated[int, Meta(ge=0, description="with this much history, half of the training is kept")] = 40

    def __post_init__(self) -> None:
        if self.context + self.window > 400:
            raise ModelError(f"context and window must add up to at most 400, not {self.context + self.window}")


def loss_weights(batch: Batch, actuals: Tensor, emphasis: float) -> Tensor:
    """Busy slots weigh more, since squared error is mostly made there."""
    weights = ~actuals.isnan() * (batch.candidates["regression"] + 1) ** emphasis
    weights[..., 1:] *= 0.25  # the next step matters most
    return weights


def loss(
    network: torch.nn.Module, batch: Batch, actuals: Tensor, weights: Tensor, precision: str, outliers: float = 0
) -> Tensor:
    """The likelihood alone would let a wide band excuse a wrong mean, just where the largest errors are made.

    The share `outliers` of the counts may come from a far wider distribution, so that rare shocks widen no band.
    """
    with training_precision(precision, actuals.device):
        mean, shape = network(batch)
    actuals, level = actuals.nan_to_num(), (batch.candidates["regression"] + batch.candidates["usual"]) / 2
    std = count_std(level + 0.7)
    squared = torch.nn.functional.huber_loss(mean / std, actuals / std, reduction="none", delta=6.0)
    likelihood = negative_binomial.log_likelihood(actuals, mean, shape)
    if outliers:
        of_outlier = negative_binomial.log_likelihood(actuals, mean, shape / 10)
        likelihood = torch.logaddexp(likelihood + math.log(1 - outliers), of_outlier + math.log(outliers))
    losses = _SQUARED_ERROR_WEIGHT * squared - likelihood
    return (losses * weights).sum() / weights.sum().clamp(min=1)


def _fine_tuned(
    start: CityNetwork, data: SmoothedDemand, rows: Tensor, settings: Settings, progress: Progress
) -> CityNetwork:
    training_rows, validation_rows = split_rows(rows, settings.validation_days * data.day)
    # Always up to a week, or the horizons that training left out would drift.
    training, validation, final = (
        WindowSampler(data, some, FURTHEST_DAYS * data.day, settings.busy_bias, _FAR_SHARE)
        for some in (training_rows, validation_rows, final_fit_rows(rows, validation_rows))
    )
    shape = settings.window, settings.context
    validation_batch = validation.draw(min(_VALIDATION_WINDOWS, 8 * settings.batch), *shape)

    def loss_on(network: CityNetwork, batch: Batch, actuals: Tensor) -> Tensor:
        return loss(network, batch, actuals, loss_weights(batch, actuals, settings.emphasis), settings.precision)

    network, steps = train(
        copy.deepcopy(start),
        lambda network: loss_on(network, *training.draw(settings.batch, *shape, settings.shocks)),
        lambda network: loss_on(network, *validation_batch),
        settings,
        progress,
        is_pretrained=True,
    )
    network = final_fit(
        network,
        lambda network: loss_on(network, *final.draw(settings.batch, *shape, settings.shocks)),
        round(steps * settings.last_fit),
        settings,
    )
    # A few days of validation cannot show what a short history has taught wrongly, so most of it is taken back.
    days = len(rows) / data.day
    with torch.no_grad():
        for trained, first in zip(network.parameters(), start.parameters(), strict=True):
            trained.lerp_(first, settings.halfway_days / (days + settings.halfway_days))
    return network


class CountRnn(PooledForecaster[Settings]):
    settings_type = Settings
    features = (*SEASONAL_MEANS, *smoothed_demand.EXTRA_MEANS)
    quick_settings: ClassVar = {"steps": 20, "hidden": 8, "batch": 16}

    def __init__(self, settings: Settings, statistics: AreaStatistics, network: CityNetwork | Format1Network) -> None:
        self.settings, self.statistics, self.network = settings, statistics, network
        self.is_pretrained = isinstance(network, CityNetwork)

    @classmethod
    def fit_adjusted(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        device = training_device(settings.device)
        with reproducible(seed, settings.threads, device):
            return cls.fit_on(*SmoothedDemand.fit(panel, settings.peers, device), settings, progress)

    @classmethod
    def fit_on(cls, data: SmoothedDemand, rows: Tensor, settings: Settings, progress: Progress) -> Self:
        """As `fit`, on features that an ensemble can share."""
        network = CityNetwork(pretrained_network(), data.statistics, settings.hidden, settings.dropout).to(data.device)
        if settings.steps and len(rows) >= 4:
            network = _fine_tuned(network, data, rows, settings, progress)
        return cls(settings, data.statistics, network.eval())

    def history_slots(self, slots_per_day: int) -> int:
        return (smoothed_demand if self.is_pretrained else relative_demand).history_slots(slots_per_day) + self.context

    @property
    def context(self) -> int:
        """The most steps that the LSTM reads before an origin's own."""
        return self.settings.context + self.settings.window

    def demand(self, panel: Panel, origins: range, device: torch.device) -> RelativeDemand:
        """The features for forecasts from these origins."""
        kind = SmoothedDemand if self.is_pretrained else RelativeDemand
        return kind.of(panel, self.statistics, device, origins, self.context)

    def mean_and_shape(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        device = inference_device(self.settings.device)
        with reproducible(0, self.settings.threads, device):
            return self.distribution(self.demand(panel, origins, device), origins, horizon)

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

    def own_weights(self) -> Weights:
        network = network_weights(self.network, "network.")
        return self.statistics.weights() | network

    @classmethod
    def restore_own(cls, settings: Settings, saved: SavedWeights) -> Self:
        statistics = AreaStatistics.restore(saved)
        network: CityNetwork | Format1Network
        if any(name.startswith("network.shared.") for name in saved):
            network = CityNetwork(SharedNetwork(), statistics, settings.hidden, settings.dropout)
        else:
            network = Format1Network(statistics, settings.hidden)
        saved.load_into(network, "network.")
        return cls(settings, statistics, network.eval())
