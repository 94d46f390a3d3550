"""What the forecasters of Xu et al. (2018) share: one network for the whole city, autoregressive for further steps."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import torch
from torch import Tensor

from ..base import Floats, Forecaster, Panel, Prediction, Progress, Weights
from ..nn.devices import inference_device, reproducible, training_device
from ..nn.mixture import Mixture
from ..nn.sampling import final_fit_rows
from ..nn.training import final_fit, train
from ..weights import SavedWeights, network_weights
from .network import BodyOutput, Head, Network, StackedLstm
from .sequences import TrainingSequences
from .series import SEASONAL_MEANS, Preprocessing, ScaledSeries
from .settings import FACTORS, CitywideSettings, SequenceSettings

SettingsT = TypeVar("SettingsT", bound=CitywideSettings)
SequenceSettingsT = TypeVar("SequenceSettingsT", bound=SequenceSettings)

_CELLS_AT_ONCE = 2_000_000  # bounds a forecast's memory
_CALIBRATION_ORIGINS = 150


class CitywideForecaster(Forecaster[SettingsT]):
    least_training_days = 7

    def __init__(self, settings: SettingsT, preprocessing: Preprocessing, network: Network, widening: Tensor) -> None:
        self.settings, self.preprocessing, self.network = settings, preprocessing, network
        self.widening = widening  # [horizons]: the validation days' RMSE over the network's own standard deviation

    @classmethod
    @abstractmethod
    def build(cls, settings: SettingsT, preprocessing: Preprocessing) -> Network:
        """An untrained network."""

    @classmethod
    def prepare(cls, network: Network, panel: Panel) -> None:
        """Give an untrained network what it must know of the areas."""

    @classmethod
    def fit(cls, panel: Panel, settings: SettingsT, horizon: int, seed: int, progress: Progress) -> Self:
        device = training_device(settings.device)
        with reproducible(seed, settings.threads, device):
            preprocessing = Preprocessing.fit(panel, settings)
            sequences = TrainingSequences(ScaledSeries(panel, preprocessing, device), settings)
            network = cls.build(settings, preprocessing)
            cls.prepare(network, panel)
            network, steps = train(
                network.to(device),
                lambda network: sequences.batch_loss(network, sequences.training_rows),
                sequences.validation_loss,
                sequences.settings_in_steps(),
                progress,
            )
            model = cls(settings, preprocessing, network, torch.ones(1))
            model.widening = model._calibrate_intervals(
                sequences, min(horizon, panel.slots_per_day, len(sequences.validation_rows))
            )
            if further := round(steps * settings.last_fit):
                rows = final_fit_rows(sequences.rows, sequences.validation_rows)
                model.network = final_fit(
                    network, lambda network: sequences.batch_loss(network, rows), further, settings
                )
            return model

    @torch.no_grad()
    def _calibrate_intervals(self, sequences: TrainingSequences, horizon: int) -> Tensor:
        """A network that is fed its own mean takes it for the truth, and so grows no less sure with each step."""
        series, ahead = sequences.series, torch.arange(horizon, device=sequences.series.device)
        origins = sequences.validation_rows[sequences.validation_rows + horizon <= series.slots]
        origins = origins[torch.linspace(0, len(origins) - 1, min(len(origins), _CALIBRATION_ORIGINS)).long()]
        squared_error, variance = torch.zeros(2, horizon, device=series.device)
        for some in self._chunks(series, origins, horizon):
            rows = some[:, None] + ahead
            actuals = torch.from_numpy(series.panel.counts[rows.cpu().numpy()]).to(series.device)
            mixture, scale = self._roll_out(series, some, horizon), series.centre_and_scale(some[:, None], ahead)[1]
            squared_error += ((actuals - mixture.mean()) / scale).square().nansum((0, 2))
            variance += (mixture.variance() / scale.square() * actuals.isfinite()).sum((0, 2))
        return (squared_error / variance).nan_to_num().sqrt().clamp(min=1e-3).cpu().cummax(0).values

    def history_slots(self, slots_per_day: int) -> int:
        # A forecast is kept only if some of its history is known, and it should outlast a gap of three days.
        return max(self.settings.sequence_slots(slots_per_day), 3 * slots_per_day + 1)

    @torch.no_grad()
    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        device = self._device()
        with reproducible(0, self.settings.threads, device):
            series, rows = ScaledSeries(panel, self.preprocessing, device), torch.tensor(origins, device=device)
            parts = [self._roll_out(series, some, horizon).summary() for some in self._chunks(series, rows, horizon)]
        return Prediction(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @torch.no_grad()
    def sample(self, panel: Panel, origins: range, horizon: int, paths: int, seed: int) -> Floats:
        if not self.can_sample:
            raise NotImplementedError
        device = self._device()
        with reproducible(seed, self.settings.threads, device):
            series = ScaledSeries(panel, self.preprocessing, device)
            rows = torch.tensor(origins, device=device).repeat_interleave(paths)
            drawn = torch.cat(
                [self._sample_paths(series, some, horizon).cpu() for some in self._chunks(series, rows, horizon)]
            )
        return drawn.unflatten(0, (len(origins), paths)).numpy()

    def _device(self) -> torch.device:
        device = inference_device(self.settings.device)
        self.network.to(device)
        return device

    def _chunks(self, series: ScaledSeries, origins: Tensor, horizon: int) -> Iterator[Tensor]:
        cells = (self.settings.sequence_slots(series.day) + horizon) * (
            self.preprocessing.areas + self.network.body.width
        )
        yield from origins.split(max(1, _CELLS_AT_ONCE // cells))

    def _encode_history(self, series: ScaledSeries, origins: Tensor) -> BodyOutput:
        """Each origin has a sequence of its own, so a forecast is the same alone as in a replay."""
        rows = origins[:, None] + torch.arange(1 - self.settings.sequence_slots(series.day), 1, device=series.device)
        output: BodyOutput = self.network.body(series.steps(rows), last_only=True)
        return output

    def _roll_out(self, series: ScaledSeries, origins: Tensor, horizon: int) -> Mixture:
        """Pickups, [origins, horizons, kernels, areas], with each step's mean fed back."""
        ahead = torch.arange(horizon, device=series.device)
        centre, scale = series.centre_and_scale(origins[:, None], ahead)
        output, zero, mixtures = self._encode_history(series, origins), -centre / scale, []
        for step in range(horizon):
            mixtures.append(self.network.head(output.features[:, 0], output.shortcut[:, 0]))
            if step + 1 < horizon:
                fed = mixtures[-1].mean().maximum(zero[:, step])
                output = self.network.body(series.further_step(origins + step + 1, fed), output.state)
        scaled = Mixture(*(torch.stack(part, 1) for part in zip(*(vars(m).values() for m in mixtures), strict=True)))
        widening = self.widening.to(series.device)[ahead.clamp(max=len(self.widening) - 1), None]
        return scaled.rescaled((centre + scale * scaled.mean()).clamp(min=0), scale * widening)

    def _sample_paths(self, series: ScaledSeries, origins: Tensor, horizon: int) -> Tensor:
        """Pickups, [origins, horizons, areas], with each step's sample fed back."""
        centre, scale = series.centre_and_scale(origins[:, None], torch.arange(horizon, device=series.device))
        output, counts = self._encode_history(series, origins), []
        for step in range(horizon):
            drawn = self.network.head.sample(output.features[:, 0], output.shortcut[:, 0])
            counts.append((centre[:, step] + scale[:, step] * drawn).clamp(min=0).round())
            if step + 1 < horizon:
                fed = (counts[-1] - centre[:, step]) / scale[:, step]
                output = self.network.body(series.further_step(origins + step + 1, fed), output.state)
        return torch.stack(counts, 1)

    def weights(self) -> Weights:
        network = network_weights(self.network, "network.")
        return self.preprocessing.weights() | network | {"widening": self.widening.numpy()}

    @classmethod
    def restore(cls, settings: SettingsT, weights: Weights) -> Self:
        saved = SavedWeights(weights)
        preprocessing = Preprocessing.restore(settings, saved)
        with torch.random.fork_rng(devices=[]):
            network = cls.build(settings, preprocessing)
        saved.load_into(network, "network.")
        return cls(settings, preprocessing, network.eval(), torch.tensor(saved.shaped("widening", None)))


class CitywideLstm(CitywideForecaster[SequenceSettingsT]):
    """The three LSTMs differ only in their heads."""

    features = SEASONAL_MEANS
    inputs = ("dropoffs", "weather")
    factors = FACTORS
    quick_settings: ClassVar[dict[str, Any]] = {"steps": 15, "layers": 1, "hidden": 8, "batch_slots": 48}

    @classmethod
    @abstractmethod
    def head(cls, settings: SequenceSettingsT, width: int, areas: int) -> Head: ...

    @classmethod
    def build(cls, settings: SequenceSettingsT, preprocessing: Preprocessing) -> Network:
        body = StackedLstm(settings, preprocessing)
        return Network(body, cls.head(settings, body.width, preprocessing.areas))
