"""destination-softmax: a softmax over areas, from past flows at several scales, embeddings and distance.

It starts from the whole city's shares and distance. Each narrower count of past trips then moves a destination by
(seen + k) / (expected + k), the gamma-Poisson estimate of how far the shares so far are out, to a learnt power and
with a learnt k. Embeddings of origin and time, and a small network over those ratios, correct the result.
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
from ..nn.training import load_weights, network_weights, reproducible
from .base import RECENT_WEEKS, DestinationModel, Question, WeeklyFlows
from .past_trips import PastTrips
from .training import CLOCK_FEATURES, Count, DestinationSettings, clock_features, learn

_SCALES = 7
_KM_A_DEGREE = 111.195
_CITY_TRIPS = 10  # added to a destination's count at some time of the week, and to what was expected


@dataclass(frozen=True)
class SoftmaxSettings(DestinationSettings):
    steps: int = 1200
    lesson_weeks: Annotated[
        Count, Meta(description="the last weeks, each of which it learns to predict from those before")
    ] = 8
    memory: Annotated[float, Meta(gt=0, le=1, description="the weekly decay of past counts")] = 0.96
    embedding: Annotated[int, Meta(gt=0, le=256, description="the width of an area's embedding")] = 8
    hidden: Annotated[int, Meta(gt=0, le=256, description="units of the correcting network")] = 16


class Evidence:
    """What was known before some week: all trips, the older counting for less, and those of the last weeks."""

    def __init__(self, lasting: csr_array, recent: csr_array, slots_per_day: int) -> None:
        self.lasting, self.recent = PastTrips(lasting, slots_per_day), PastTrips(recent, slots_per_day)
        city = self.lasting.by_origin.sum(axis=0) + 0.5
        self.city = city / city.sum()
        by_time = self.lasting.from_anywhere(hours=1.5)
        expected = by_time.sum(axis=1, keepdims=True) * self.city
        self.city_by_time = np.log((by_time + _CITY_TRIPS) / (expected + _CITY_TRIPS))

    def counts(self, question: Question) -> list[Floats]:
        """_SCALES arrays of [cases, destinations]."""
        origin, slot = question.origin, question.week_slot
        return [
            self.lasting.by_origin[origin],
            self.lasting.on_like_days(origin, slot, hours=3),
            self.lasting.on_like_days(origin, slot, hours=0),
            self.lasting.on_that_weekday(origin, slot, hours=1.5),
            self.lasting.on_that_weekday(origin, slot, hours=0),
            self.recent.by_origin[origin],
            self.recent.on_like_days(origin, slot, hours=1),
        ]


class Network(nn.Module):
    def __init__(self, settings: SoftmaxSettings, origins: int, destinations: int) -> None:
        super().__init__()
        self.log_km = nn.Buffer(torch.zeros(origins, destinations))
        self.distance_weight = nn.Parameter(torch.tensor(-1.0))
        self.time_weight = nn.Parameter(torch.tensor(0.5))
        self.powers = nn.Parameter(torch.tensor([1.0, *[0.6] * (_SCALES - 1)]))
        self.log_priors = nn.Parameter(torch.tensor([0.0, *[2.0] * (_SCALES - 1)]))
        self.origin = nn.Parameter(torch.zeros(origins, settings.embedding))
        self.context = nn.Sequential(
            nn.Linear(settings.embedding + CLOCK_FEATURES, 32), nn.ReLU(), nn.Linear(32, settings.embedding)
        )
        self.destination = nn.Parameter(torch.zeros(settings.embedding, destinations))
        self.correction = nn.Linear(_SCALES + 3, settings.hidden)
        self.correction_weights = nn.Parameter(torch.zeros(settings.hidden))

    def forward(self, question: Question, evidence: Evidence) -> Tensor:
        """[cases, destinations] of log probabilities."""
        origin = torch.tensor(question.origin)
        log_km, by_time = self.log_km[origin], torch.from_numpy(evidence.city_by_time[question.week_slot])
        logits = torch.from_numpy(evidence.city).log() + self.distance_weight * log_km
        ratios: list[Tensor] = []
        for counts, power, prior in zip(evidence.counts(question), self.powers, self.log_priors.exp(), strict=True):
            seen = torch.from_numpy(counts)
            ratios.append(((seen + prior) / (seen.sum(1, keepdim=True) * logits.softmax(1) + prior)).log())
            logits = logits + power * ratios[-1]
            if len(ratios) == 1:  # the origin's own shares are those of all times, so time comes after them
                logits = logits + self.time_weight * by_time
        clock = clock_features(question.week_slot, evidence.lasting.slots_per_day)
        embedded = self.context(torch.cat([self.origin[origin], clock], 1)) @ self.destination
        features = torch.stack([*ratios, by_time, log_km, logits.log_softmax(1) / 4 + 1], -1)
        corrected: Tensor = logits + 0.1 * (embedded + self.correction(features).relu() @ self.correction_weights)
        return corrected.log_softmax(1)


class DestinationSoftmax(DestinationModel):
    settings_type = SoftmaxSettings
    least_training_days = 14
    reads_recent_flows = True

    def __init__(self, network: Network, lasting: csr_array) -> None:
        self.network, self.lasting = network, lasting

    @classmethod
    def fit(cls, flows: WeeklyFlows, settings: SoftmaxSettings, seed: int, progress: Progress) -> Self:
        weeks = flows.weeks
        lessons = [week for week in range(1, len(weeks)) if weeks[week].nnz][-settings.lesson_weeks :]
        if not lessons:
            raise ModelError("it needs trips with destinations in two weeks or more")
        evidence, lasting = {}, weeks[0]
        for week in range(1, len(weeks)):
            if week in lessons:
                recent = sum(weeks[max(0, week - RECENT_WEEKS) : week - 1], weeks[week - 1])
                evidence[week] = Evidence(lasting, recent, flows.slots_per_day)
            lasting = lasting * np.float32(settings.memory) + weeks[week]
        with reproducible(seed, 1, torch.device("cpu")):
            network = Network(settings, len(flows.origin_centres), len(flows.destination_centres))
            network.log_km.copy_(torch.from_numpy(_log_km(flows.origin_centres, flows.destination_centres)))
            learn(network, lambda week, asked: network(asked, evidence[week]), flows, lessons, settings, seed, progress)
        return cls(network, lasting)

    def predictor(self, recent: csr_array) -> Callable[[Question], Floats]:
        evidence = Evidence(self.lasting, recent, self.lasting.shape[0] // (7 * len(self.network.origin)))
        return torch.no_grad()(lambda question: self.network(question, evidence).exp().numpy())

    def weights(self) -> Weights:
        counts = {f"counts.{part}": getattr(self.lasting, part) for part in ("data", "indices", "indptr")}
        return network_weights(self.network) | counts

    @classmethod
    def restore(cls, settings: SoftmaxSettings, weights: Weights) -> Self:
        origins, destinations = weights["log_km"].shape
        network = Network(settings, origins, destinations)
        load_weights(network, weights)
        parts = tuple(weights[f"counts.{part}"] for part in ("data", "indices", "indptr"))
        return cls(network, csr_array(parts, (len(parts[2]) - 1, destinations)))


def _log_km(origins: Floats, destinations: Floats) -> Floats:
    """Centred on the mean, which is also what a pair with no centre gets."""
    north, east = np.moveaxis(destinations - origins[:, None], -1, 0)
    log_km = np.log1p(_KM_A_DEGREE * np.hypot(north, east * np.cos(np.radians(origins[:, :1]))))
    known = ~np.isnan(log_km)
    return np.where(known, log_km - log_km[known].sum() / max(1, known.sum()), 0).astype(np.float32)
