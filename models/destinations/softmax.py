"""destination-softmax: a softmax over areas, from past flows at several scales, embeddings and distance.

It starts from the whole city's shares and distance. Each narrower count of past trips then moves a destination by
(observed + k) / (expected + k), the gamma-Poisson estimate of how far the shares so far are out, to a learnt power
and with a learnt k. Embeddings of origin and time, and a small network over those ratios, correct the result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import torch
from msgspec import Meta
from scipy.sparse import csr_array
from torch import Tensor, nn

from ..base import Floats, ModelError, Progress, Weights
from ..nn.devices import CPU, reproducible
from ..weights import SavedWeights, network_weights
from .base import RECENT_WEEKS, DestinationModel, TripStarts, WeeklyFlows
from .past_trips import PastTrips
from .training import CALENDAR, Count, DestinationSettings, calendar_features, train_on_flows

# Counts of past trips from the origin, from the widest stretch of time to the narrowest, and then the recent ones.
_COUNTS = (
    "any_time",
    "day_type_3h",
    "day_type_slot",
    "weekday_90m",
    "weekday_slot",
    "recent_any_time",
    "recent_day_type_1h",
)
_KM_A_DEGREE = 111.195
_PRIOR_TRIPS = 10  # added to a destination's count at some time of the week, and to what was expected


@dataclass(frozen=True)
class SoftmaxSettings(DestinationSettings):
    steps: int = 1200
    lesson_weeks: Annotated[
        Count, Meta(description="the last weeks, each of which it learns to predict from those before")
    ] = 8
    memory: Annotated[float, Meta(gt=0, le=1, description="the weekly decay of past counts")] = 0.96
    embedding: Annotated[int, Meta(gt=0, le=256, description="the width of an area's embedding")] = 8
    hidden: Annotated[int, Meta(gt=0, le=256, description="units of the correcting network")] = 16


class FlowHistory:
    """What was known before some week: all trips, the older counting for less, and those of the last weeks."""

    def __init__(self, decayed: csr_array, recent: csr_array, slots_per_day: int) -> None:
        self.decayed, self.recent = PastTrips(decayed, slots_per_day), PastTrips(recent, slots_per_day)
        city = self.decayed.by_origin.sum(axis=0) + 0.5
        self.city = city / city.sum()
        by_time = self.decayed.from_anywhere(hours=1.5)
        expected = by_time.sum(axis=1, keepdims=True) * self.city
        self.city_by_time = np.log((by_time + _PRIOR_TRIPS) / (expected + _PRIOR_TRIPS))

    def counts(self, question: TripStarts) -> dict[str, Floats]:
        """Each of _COUNTS, as [cases, destinations]."""
        origin, slot = question.origin, question.week_slot
        return {
            "any_time": self.decayed.by_origin[origin],
            "day_type_3h": self.decayed.on_that_day_type(origin, slot, hours=3),
            "day_type_slot": self.decayed.on_that_day_type(origin, slot, hours=0),
            "weekday_90m": self.decayed.on_that_weekday(origin, slot, hours=1.5),
            "weekday_slot": self.decayed.on_that_weekday(origin, slot, hours=0),
            "recent_any_time": self.recent.by_origin[origin],
            "recent_day_type_1h": self.recent.on_that_day_type(origin, slot, hours=1),
        }


class Network(nn.Module):
    def __init__(self, settings: SoftmaxSettings, origins: int, destinations: int) -> None:
        super().__init__()
        self.log_km = nn.Buffer(torch.zeros(origins, destinations))
        self.distance_weight = nn.Parameter(torch.tensor(-1.0))
        self.time_weight = nn.Parameter(torch.tensor(0.5))
        self.powers = nn.Parameter(torch.tensor([1.0, *[0.6] * (len(_COUNTS) - 1)]))
        self.log_priors = nn.Parameter(torch.tensor([0.0, *[2.0] * (len(_COUNTS) - 1)]))
        self.origin = nn.Parameter(torch.zeros(origins, settings.embedding))
        self.context = nn.Sequential(
            nn.Linear(settings.embedding + len(CALENDAR), 32), nn.ReLU(), nn.Linear(32, settings.embedding)
        )
        self.destination = nn.Parameter(torch.zeros(settings.embedding, destinations))
        self.correction = nn.Linear(len(_COUNTS) + 3, settings.hidden)
        self.correction_weights = nn.Parameter(torch.zeros(settings.hidden))

    def forward(self, question: TripStarts, history: FlowHistory) -> Tensor:
        """[cases, destinations] of log probabilities."""
        origin = torch.tensor(question.origin)
        log_km, by_time = self.log_km[origin], torch.from_numpy(history.city_by_time[question.week_slot])
        logits = torch.from_numpy(history.city).log() + self.distance_weight * log_km
        ratios: list[Tensor] = []
        counts = history.counts(question)
        for name, power, prior in zip(_COUNTS, self.powers, self.log_priors.exp(), strict=True):
            observed = torch.from_numpy(counts[name])
            ratios.append(((observed + prior) / (observed.sum(1, keepdim=True) * logits.softmax(1) + prior)).log())
            logits = logits + power * ratios[-1]
            if name == "any_time":  # the origin's own shares are those of all times, so time comes after them
                logits = logits + self.time_weight * by_time
        calendar = calendar_features(question.week_slot, history.decayed.slots_per_day)
        embedded = self.context(torch.cat([self.origin[origin], calendar], 1)) @ self.destination
        features = torch.stack([*ratios, by_time, log_km, logits.log_softmax(1) / 4 + 1], -1)
        corrected: Tensor = logits + 0.1 * (embedded + self.correction(features).relu() @ self.correction_weights)
        return corrected.log_softmax(1)


class DestinationSoftmax(DestinationModel):
    settings_type = SoftmaxSettings
    least_training_days = 14
    reads_recent_flows = True

    def __init__(self, network: Network, decayed: csr_array) -> None:
        self.network, self.decayed = network, decayed

    @classmethod
    def fit(cls, flows: WeeklyFlows, settings: SoftmaxSettings, seed: int, progress: Progress) -> Self:
        weeks = flows.weeks
        training_weeks = [week for week in range(1, len(weeks)) if weeks[week].nnz][-settings.lesson_weeks :]
        if not training_weeks:
            raise ModelError("it needs trips with destinations in two weeks or more")
        history, decayed = {}, weeks[0]
        for week in range(1, len(weeks)):
            if week in training_weeks:
                recent = sum(weeks[max(0, week - RECENT_WEEKS) : week - 1], weeks[week - 1])
                history[week] = FlowHistory(decayed, recent, flows.slots_per_day)
            decayed = decayed * np.float32(settings.memory) + weeks[week]
        with reproducible(seed, 1, CPU):
            network = Network(settings, len(flows.origin_centres), len(flows.destination_centres))
            network.log_km.copy_(torch.from_numpy(_log_km(flows.origin_centres, flows.destination_centres)))
            train_on_flows(
                network,
                lambda week, question: network(question, history[week]),
                flows,
                training_weeks,
                settings,
                seed,
                progress,
            )
        return cls(network, decayed)

    def predictor(self, recent: csr_array) -> Callable[[TripStarts], Floats]:
        history = FlowHistory(self.decayed, recent, self.decayed.shape[0] // (7 * len(self.network.origin)))
        return torch.no_grad()(lambda question: self.network(question, history).exp().numpy())

    def weights(self) -> Weights:
        counts = {f"counts.{part}": getattr(self.decayed, part) for part in ("data", "indices", "indptr")}
        return network_weights(self.network) | counts

    @classmethod
    def restore(cls, settings: SoftmaxSettings, weights: Weights) -> Self:
        saved = SavedWeights(weights)
        origins, destinations = saved.shaped("log_km", None, None).shape
        network = Network(settings, origins, destinations)
        saved.load_into(network)
        parts = tuple(saved.shaped(f"counts.{part}", None) for part in ("data", "indices", "indptr"))
        return cls(network, csr_array(parts, (len(parts[2]) - 1, destinations)))


def _log_km(origins: Floats, destinations: Floats) -> Floats:
    """Centred on the mean, which is also what a pair with no centre gets."""
    north, east = np.moveaxis(destinations - origins[:, None], -1, 0)
    log_km = np.log1p(_KM_A_DEGREE * np.hypot(north, east * np.cos(np.radians(origins[:, :1]))))
    known = ~np.isnan(log_km)
    return np.where(known, log_km - log_km[known].sum() / max(1, known.sum()), 0).astype(np.float32)
