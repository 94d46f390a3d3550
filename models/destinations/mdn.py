"""destination-mdn: Gaussians over the destination's index in geohash order, from origin, time and weather.

Xu et al. 2018 (dispatch), section III-C. The mixture is read at each whole index and normalised, so that it gives
every area a probability.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import torch
from msgspec import Meta
from scipy.sparse import csr_array
from torch import Tensor, nn

from ..base import Floats, Progress, Weights
from ..nn.devices import CPU, reproducible
from ..weights import SavedWeights, network_weights
from .base import DestinationModel, TripStarts, WeeklyFlows
from .training import CALENDAR, DestinationSettings, calendar_features, train_on_flows

_LEAST_SIGMA = 0.3  # in areas: such a kernel already holds a single area
_MASKED_ORIGINS, _MASKED_WEATHER = 0.02, 0.2  # shares of cases, so that it learns what to say without them


@dataclass(frozen=True)
class MdnSettings(DestinationSettings):
    steps: int = 3000
    learning_rate: float = 0.005
    hidden: Annotated[int, Meta(gt=0, le=4096, description="units in each of the two hidden layers")] = 128
    kernels: Annotated[int, Meta(gt=0, le=100, description="Gaussians in the mixture")] = 5


class Network(nn.Module):
    def __init__(
        self, settings: MdnSettings, origins: int, destinations: int, weather_columns: int, slots_per_day: int
    ):
        super().__init__()
        self.destinations, self.slots_per_day = destinations, slots_per_day
        self.register_buffer("sizes", torch.tensor([origins, destinations, weather_columns, slots_per_day]))
        self.weather_mean, self.weather_scale = (
            nn.Buffer(torch.zeros(weather_columns)),
            nn.Buffer(torch.ones(weather_columns)),
        )
        self.centres = nn.Buffer((torch.arange(settings.kernels) + 0.5) / settings.kernels)
        # Together these two are the first layer, over a one-hot origin and the other factors.
        self.origin = nn.Embedding(origins, settings.hidden)
        self.factors = nn.Linear(len(CALENDAR) + 2 * weather_columns, settings.hidden)
        self.second = nn.Linear(settings.hidden, settings.hidden)
        self.head = nn.Linear(settings.hidden, 3 * settings.kernels)
        nn.init.normal_(self.origin.weight, std=0.3)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, question: TripStarts) -> Tensor:
        """[cases, destinations] of log probabilities."""
        weather = ((torch.from_numpy(question.weather) - self.weather_mean) / self.weather_scale).clamp(-4, 4)
        calendar = calendar_features(question.week_slot, self.slots_per_day)
        factors = torch.cat([calendar, weather.nan_to_num(), weather.isnan().float()], 1)
        hidden = (self.origin(torch.tensor(question.origin)) + self.factors(factors)).relu()
        logits, shifts, log_sigmas = self.head(self.second(hidden).relu())[..., None].chunk(3, 1)  # [cases, kernels, 1]
        means = (self.centres[:, None] + 0.05 * shifts) * self.destinations - 0.5
        sigmas = _LEAST_SIGMA + 0.1 * self.destinations * log_sigmas.clamp(max=4).exp()
        kernels = logits - sigmas.log() - ((torch.arange(self.destinations) - means) / sigmas).square() / 2
        # Far tails are cut off, since arithmetic on denormal numbers is very slow.
        kernels = (kernels - kernels.detach().amax((1, 2), keepdim=True)).clamp(min=-40)
        return kernels.exp().sum(1).log().log_softmax(1)


class DestinationMdn(DestinationModel):
    settings_type = MdnSettings
    least_training_days = 7
    reads_weather = True
    paper_settings: ClassVar[dict[str, Any]] = {"kernels": 5}

    def __init__(self, network: Network) -> None:
        self.network = network

    @classmethod
    def fit(cls, flows: WeeklyFlows, settings: MdnSettings, seed: int, progress: Progress) -> Self:
        origins, destinations = len(flows.origin_centres), len(flows.destination_centres)
        rng = np.random.default_rng([seed, 1])
        with reproducible(seed, 1, CPU):
            network = Network(settings, origins, destinations, flows.weather.shape[2], flows.slots_per_day)
            weather = torch.from_numpy(flows.weather).flatten(0, 1)
            network.weather_mean.copy_(weather.nanmean(0))  # NaN for a column never seen, which so stays unknown
            spread = (weather - network.weather_mean).square().nanmean(0).sqrt()
            network.weather_scale.copy_(spread.clamp(min=0.5))
            # Kernels start where the trips are.
            reached = np.cumsum(sum(week.sum(axis=0) for week in flows.weeks))
            starts = np.searchsorted(reached, network.centres.numpy() * reached[-1])
            network.centres.copy_(torch.from_numpy((starts + 0.5) / destinations))

            def log_probabilities(_week: int, question: TripStarts) -> Tensor:
                uniform = rng.random((2, len(question.origin)))
                origin = np.where(uniform[0] < _MASKED_ORIGINS, origins - 1, question.origin)
                weather = np.where(uniform[1, :, None] < _MASKED_WEATHER, np.float32("nan"), question.weather)
                return network.forward(TripStarts(origin, question.week_slot, weather))

            train_on_flows(network, log_probabilities, flows, range(len(flows.weeks)), settings, seed, progress)
        return cls(network)

    def predictor(self, recent: csr_array) -> Callable[[TripStarts], Floats]:
        return torch.no_grad()(lambda question: self.network(question).exp().numpy())

    def weights(self) -> Weights:
        return network_weights(self.network)

    @classmethod
    def restore(cls, settings: MdnSettings, weights: Weights) -> Self:
        saved = SavedWeights(weights)
        network = Network(settings, *saved.shaped("sizes", 4).tolist())
        saved.load_into(network)
        return cls(network)
