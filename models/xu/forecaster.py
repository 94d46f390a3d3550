"""What the forecasters of Xu et al. (2018) share: one network for the whole city, looped for further steps."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import torch
from torch import Tensor

from ..base import Floats, Forecaster, Panel, Prediction, Progress, Weights
from ..nn.mixture import Mixture
from ..nn.training import choose_device, load_weights, network_weights, refine, reproducible, train
from . import series as citywide_series
from .network import Head, Network, Reading, StackedLstm
from .sequences import SequenceLessons
from .series import Encoding, Series
from .settings import FACTORS, CitywideSettings, SequenceSettings

SettingsT = TypeVar("SettingsT", bound=CitywideSettings)
SequenceSettingsT = TypeVar("SequenceSettingsT", bound=SequenceSettings)

_CELLS_AT_ONCE = 2_000_000  # bounds a forecast's memory
_CALIBRATION_ORIGINS = 150


class Citywide(Forecaster[SettingsT]):
    least_training_days = 7

    def __init__(self, settings: SettingsT, encoding: Encoding, network: Network, widening: Tensor) -> None:
        self.settings, self.encoding, self.network = settings, encoding, network
        self.widening = widening  # by horizon: errors on the validation days, over those that the network expected

    @classmethod
    @abstractmethod
    def build(cls, settings: SettingsT, encoding: Encoding) -> Network:
        """An untrained network."""

    @classmethod
    def prepare(cls, network: Network, panel: Panel) -> None:
        """Give an untrained network what it must know of the areas."""

    @classmethod
    def fit(cls, panel: Panel, settings: SettingsT, horizon: int, seed: int, progress: Progress) -> Self:
        device = choose_device(settings.device)
        with reproducible(seed, settings.threads, device):
            encoding = Encoding.learn(panel, settings)
            lessons = SequenceLessons(Series(panel, encoding, device), settings)
            network = cls.build(settings, encoding)
            cls.prepare(network, panel)
            network, steps = train(
                network.to(device),
                lambda network: lessons.batch_loss(network, lessons.early),
                lessons.validation_loss,
                lessons.stopping(),
                progress,
            )
            model = cls(settings, encoding, network, torch.ones(1))
            model.widening = model._measure_widening(lessons, min(horizon, panel.slots_per_day, len(lessons.late)))
            if further := round(steps * settings.last_fit):
                rows = torch.cat([lessons.rows, lessons.late, lessons.late])  # the latest days count three times
                model.network = refine(network, lambda network: lessons.batch_loss(network, rows), further, settings)
            return model

    @torch.no_grad()
    def _measure_widening(self, lessons: SequenceLessons, horizon: int) -> Tensor:
        """A network that is fed its own mean takes it for the truth, and so grows no less sure with each step."""
        series, ahead = lessons.series, torch.arange(horizon, device=lessons.series.device)
        origins = lessons.late[lessons.late + horizon <= series.slots]
        origins = origins[torch.linspace(0, len(origins) - 1, min(len(origins), _CALIBRATION_ORIGINS)).long()]
        found, expected = torch.zeros(2, horizon, device=series.device)
        for some in self._parts(series, origins, horizon):
            rows = some[:, None] + ahead
            actuals = torch.from_numpy(series.panel.counts[rows.cpu().numpy()]).to(series.device)
            mixture, scale = self._loop(series, some, horizon), series.frame(some[:, None], ahead)[1]
            found += ((actuals - mixture.mean()) / scale).square().nansum((0, 2))
            expected += (mixture.variance() / scale.square() * actuals.isfinite()).sum((0, 2))
        return (found / expected).nan_to_num().sqrt().clamp(min=1e-3).cpu().cummax(0).values

    def history_slots(self, slots_per_day: int) -> int:
        # A forecast is kept only if some of its history is known, and it should outlast a gap of three days.
        return max(self.settings.sequence_slots(slots_per_day), 3 * slots_per_day + 1)

    @torch.no_grad()
    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        device = self._device()
        with reproducible(0, self.settings.threads, device):
            series, rows = Series(panel, self.encoding, device), torch.tensor(origins, device=device)
            parts = [self._loop(series, some, horizon).summary() for some in self._parts(series, rows, horizon)]
        return Prediction(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @torch.no_grad()
    def sample(self, panel: Panel, origins: range, horizon: int, paths: int, seed: int) -> Floats:
        if not self.can_sample:
            raise NotImplementedError
        device = self._device()
        with reproducible(seed, self.settings.threads, device):
            series = Series(panel, self.encoding, device)
            rows = torch.tensor(origins, device=device).repeat_interleave(paths)
            drawn = torch.cat([self._draw(series, some, horizon).cpu() for some in self._parts(series, rows, horizon)])
        return drawn.unflatten(0, (len(origins), paths)).numpy()

    def _device(self) -> torch.device:
        # A model that was trained on a GPU must still forecast where there is none.
        device = choose_device("cpu" if self.settings.device == "cpu" else "auto")
        self.network.to(device)
        return device

    def _parts(self, series: Series, origins: Tensor, horizon: int) -> Iterator[Tensor]:
        cells = (self.settings.sequence_slots(series.day) + horizon) * (self.encoding.areas + self.network.body.width)
        yield from origins.split(max(1, _CELLS_AT_ONCE // cells))

    def _read(self, series: Series, origins: Tensor) -> Reading:
        """Each origin has a sequence of its own, so a forecast is the same alone as in a replay."""
        rows = origins[:, None] + torch.arange(1 - self.settings.sequence_slots(series.day), 1, device=series.device)
        reading: Reading = self.network.body(series.steps(rows), last_only=True)
        return reading

    def _loop(self, series: Series, origins: Tensor, horizon: int) -> Mixture:
        """Pickups, [origins, horizons, kernels, areas], with each step's mean fed back."""
        ahead = torch.arange(horizon, device=series.device)
        centre, scale = series.frame(origins[:, None], ahead)
        reading, zero, mixtures = self._read(series, origins), -centre / scale, []
        for step in range(horizon):
            mixtures.append(self.network.head(reading.memory[:, 0], reading.shortcut[:, 0]))
            if step + 1 < horizon:
                fed = mixtures[-1].mean().maximum(zero[:, step])
                reading = self.network.body(series.further_step(origins + step + 1, fed), reading.state)
        scaled = Mixture(*(torch.stack(part, 1) for part in zip(*(vars(m).values() for m in mixtures), strict=True)))
        widening = self.widening.to(series.device)[ahead.clamp(max=len(self.widening) - 1), None]
        return scaled.moved((centre + scale * scaled.mean()).clamp(min=0), scale * widening)

    def _draw(self, series: Series, origins: Tensor, horizon: int) -> Tensor:
        """Pickups, [origins, horizons, areas], with each step's sample fed back."""
        centre, scale = series.frame(origins[:, None], torch.arange(horizon, device=series.device))
        reading, counts = self._read(series, origins), []
        for step in range(horizon):
            drawn = self.network.head.sample(reading.memory[:, 0], reading.shortcut[:, 0])
            counts.append((centre[:, step] + scale[:, step] * drawn).clamp(min=0).round())
            if step + 1 < horizon:
                fed = (counts[-1] - centre[:, step]) / scale[:, step]
                reading = self.network.body(series.further_step(origins + step + 1, fed), reading.state)
        return torch.stack(counts, 1)

    def weights(self) -> Weights:
        network = network_weights(self.network, "network.")
        return self.encoding.weights() | network | {"widening": self.widening.numpy()}

    @classmethod
    def restore(cls, settings: SettingsT, weights: Weights) -> Self:
        encoding = Encoding.restore(settings, weights)
        with torch.random.fork_rng(devices=[]):
            network = cls.build(settings, encoding)
        load_weights(network, weights, "network.")
        return cls(settings, encoding, network.eval(), torch.tensor(weights["widening"]))


class CitywideLstm(Citywide[SequenceSettingsT]):
    """The three LSTMs differ only in their heads."""

    features = citywide_series.FEATURES
    inputs = ("dropoffs", "weather")
    factors = FACTORS
    quick_settings: ClassVar[dict[str, Any]] = {"steps": 15, "layers": 1, "hidden": 8, "batch_slots": 48}

    @classmethod
    @abstractmethod
    def head(cls, settings: SequenceSettingsT, width: int, areas: int) -> Head: ...

    @classmethod
    def build(cls, settings: SequenceSettingsT, encoding: Encoding) -> Network:
        body = StackedLstm(settings, encoding)
        return Network(body, cls.head(settings, body.width, encoding.areas))
