"""area-mlp: one small network for each area, from time and weather to a level (Zhao et al. 2016, Algorithm 3).

Areas learn side by side in batched products, and share no weights.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import torch
from msgspec import Meta
from numpy.typing import NDArray
from torch import Tensor

from ..base import Floats, ModelError, Panel, Progress, Weights, known_slots
from ..features.channels import WEATHER, Channels
from ..nn.devices import CPU, reproducible
from ..nn.training import gradient_step
from ..weights import SavedWeights
from .entropy import GAP, levels_of
from .level_forecaster import LevelForecast, LevelForecaster, LevelSettings

_AREAS_AT_ONCE = 16  # their activations stay in the processor's cache
_ROWS_AT_ONCE = 2048
_MEASURES = ("temperature", "precipitation", "wind")
_WEATHER_FADES_IN_DAYS = 0.25
_LAYERS = ("hidden_weight", "hidden_bias", "out_weight", "out_bias")
_NO_SUCH_CLASS = -1e4

Size = Annotated[int, Meta(ge=1, le=4096)]


@dataclass(frozen=True)
class Settings(LevelSettings):
    hidden: Annotated[Size, Meta(description="sigmoid units")] = 100
    outputs: Annotated[Size, Meta(description="the most softmax units; further levels are merged")] = 100
    steps: Annotated[int, Meta(ge=1, le=10_000_000, description="training steps")] = 300
    batch: Annotated[Size, Meta(description="examples of each area in a training step")] = 128
    learning_rate: Annotated[float, Meta(ge=1e-6, le=1, description="AdamW's, at the start")] = 0.03
    weight_decay: Annotated[float, Meta(ge=0, le=1, description="AdamW's weight decay")] = 0.1
    smoothing: Annotated[
        float,
        Meta(ge=0, le=48, description="width in steps of the Gaussian that mixes in the latest counts; 0 for none"),
    ] = 1.0
    threads: Annotated[Size, Meta(description="CPU threads; the model depends on their number")] = 1


class AreaMlp(LevelForecaster[Settings]):
    settings_type = Settings
    inputs = ("weather",)
    quick_settings: ClassVar = {"steps": 60, "hidden": 16, "batch": 64, "learning_rate": 0.1}
    paper_settings: ClassVar = LevelForecaster.paper_settings | {"hidden": 100, "outputs": 100}

    def __init__(self, settings: Settings, overall: Floats, weather: Floats, groups: list[Weights]) -> None:
        self.settings = settings
        self.overall = overall  # [areas, 2]: the mean count and mean square, which serve an area with one level
        self.weather = weather  # [2, measures]: centre and scale
        self.groups = groups  # each has its `areas`, their classes' `moments`, and the layers

    @classmethod
    def fit(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        rows = np.flatnonzero(known_slots(panel.counts) | (panel.counts.shape[1] == 0))
        if not len(rows):
            raise ModelError("no slot has counts")
        counts = panel.counts[rows]
        overall = np.stack([np.nanmean(counts, 0), np.nanmean(counts**2, 0)], 1)
        model = cls(settings, overall, _weather_scale(panel), [])
        features = model._features(panel, rows, np.zeros_like(rows))
        classes = [_classes(levels, settings.outputs) for levels in levels_of(counts.T, settings.q)]
        sizes = np.array([one.max() + 1 for one in classes], int)
        # In order of size, so that a group's softmax needs little padding.
        varied = np.argsort(sizes, kind="stable")[(sizes == 1).sum() :]
        with reproducible(seed, settings.threads, CPU):
            for first in range(0, len(varied), _AREAS_AT_ONCE):
                areas = varied[first : first + _AREAS_AT_ONCE]
                group = _train(features, np.stack([classes[area] for area in areas]), counts[:, areas].T, settings)
                model.groups.append(group | {"areas": areas})
                progress(first + len(areas), len(varied))
        return model

    def forecast_levels(self, panel: Panel, origins: range, horizon: int) -> LevelForecast:
        origin, ahead = np.repeat(origins, horizon), np.tile(np.arange(horizon), len(origins))
        mean, square, likeliest = (np.tile(self.overall[:, column], (len(origin), 1)) for column in (0, 1, 0))
        with reproducible(0, self.settings.threads, CPU):
            for first in range(0, len(origin), _ROWS_AT_ONCE):
                rows = slice(first, first + _ROWS_AT_ONCE)
                features = self._features(panel, origin[rows], ahead[rows])
                for group in self.groups:
                    probabilities = (
                        _logits(features, *(torch.tensor(group[name]) for name in _LAYERS)).softmax(1).numpy()
                    )
                    moments, areas = group["moments"], group["areas"]
                    mean[rows, areas], square[rows, areas] = (moments @ probabilities).transpose(1, 2, 0)
                    likeliest[rows, areas] = np.take_along_axis(moments[:, 0], probabilities.argmax(1), 1).T
        mean, square, likeliest = (one.reshape(len(origins), horizon, -1) for one in (mean, square, likeliest))
        weight, weighted = self._latest_counts(panel, np.array(origins), horizon)
        # Rounding must not drop a count that is exactly on a level's edge to the level below.
        level = ((likeliest + weighted) / (1 + weight) + 1e-3) // self.settings.q
        return LevelForecast((mean + weighted) / (1 + weight), square - mean**2, level.astype(np.float32))

    def _latest_counts(self, panel: Panel, origins: NDArray[Any], horizon: int) -> tuple[Floats, Floats]:
        """Eq. 25: the known counts' total weight and weighted sum, beside a weight of 1 for the network's answer."""
        weight, weighted = np.zeros((2, len(origins), horizon, panel.counts.shape[1]), np.float32)
        sigma = self.settings.smoothing
        reach = min(math.floor(4 * sigma), self.history_slots(panel.slots_per_day))
        for back in range(1, reach + 1):
            counts = panel.counts[origins - back]
            for ahead in range(min(horizon, reach - back + 1)):
                share = math.exp(-(((back + ahead) / sigma) ** 2) / 2)
                weight[:, ahead] += share * ~np.isnan(counts)
                weighted[:, ahead] += share * np.nan_to_num(counts)
        return weight, weighted

    def _features(self, panel: Panel, origin: NDArray[Any], ahead: NDArray[Any]) -> Tensor:
        """[features, rows]: the target's time of day and weekday, and the weather as known at the origin."""
        day, slot, row = panel.slots_per_day, panel.first_slot + origin + ahead, np.arange(len(origin))
        periods = min(day, 48)
        features = np.zeros((periods + 7 + len(_MEASURES), len(origin)), np.float32)
        features[slot % day * periods // day, row] = features[periods + slot // day % 7, row] = 1
        if panel.weather is not None:
            centre, scale = self.weather
            anomaly = np.nan_to_num((Channels(WEATHER, panel.weather[origin - 1]).select(*_MEASURES) - centre) / scale)
            features[-len(_MEASURES) :] = (
                anomaly.clip(-1, 1).T * (origin > 0) * np.exp(-ahead / day / _WEATHER_FADES_IN_DAYS)
            )
        return torch.from_numpy(features)

    def weights(self) -> Weights:
        named = {f"{number}.{name}": one for number, group in enumerate(self.groups) for name, one in group.items()}
        named |= {"overall": self.overall, "weather": self.weather}
        return {name: np.ascontiguousarray(one) for name, one in named.items()}

    @classmethod
    def restore(cls, settings: Settings, weights: Weights) -> Self:
        saved = SavedWeights(weights)
        numbers = range(len({name.partition(".")[0] for name in saved if "." in name}))
        groups = [{name: saved[f"{number}.{name}"] for name in ("areas", "moments", *_LAYERS)} for number in numbers]
        return cls(settings, saved.shaped("overall", None, 2), saved.shaped("weather", 2, len(_MEASURES)), groups)


def _weather_scale(panel: Panel) -> Floats:
    """Four standard deviations make 1. A measure that never varied in training is scaled to zero."""
    scale = np.array([[0] * len(_MEASURES), [np.inf] * len(_MEASURES)], np.float32)
    for column, values in enumerate(
        () if panel.weather is None else Channels(WEATHER, panel.weather).select(*_MEASURES).T
    ):
        known = values[~np.isnan(values)]
        if len(known) and np.ptp(known):
            scale[:, column] = known.mean(), 4 * known.std()
    return scale


def _classes(levels: NDArray[Any], most: int) -> NDArray[np.int32]:
    classes = np.full(len(levels), GAP, np.int32)
    distinct, rank = np.unique(levels[levels != GAP], return_inverse=True)
    classes[levels != GAP] = rank * min(most, len(distinct)) // len(distinct)
    return classes


def _logits(
    features: Tensor, hidden_weight: Tensor, hidden_bias: Tensor, out_weight: Tensor, out_bias: Tensor
) -> Tensor:
    """[areas, classes, rows]. All areas read the same features, so the first layer is one product."""
    hidden = torch.addmm(hidden_bias, hidden_weight, features).sigmoid() - 0.5  # centred units learn far quicker
    return torch.baddbmm(out_bias, out_weight, hidden.view(len(out_weight), out_weight.shape[2], -1))


def _train(features: Tensor, classes: NDArray[Any], counts: Floats, settings: Settings) -> Weights:
    """The networks of a group of areas, from their classes and counts as [areas, rows]."""
    areas, size = len(classes), int(classes.max()) + 1
    known = [(one[one != GAP], y[one != GAP]) for one, y in zip(classes, counts, strict=True)]
    sums = np.array([[np.bincount(one, y**power, size) for power in range(3)] for one, y in known])
    seen = sums[:, 0]
    prior = np.where(seen > 0, np.log(seen.clip(1) / seen.sum(1, keepdims=True)), _NO_SUCH_CLASS)
    layers = [
        torch.randn(areas * settings.hidden, len(features)) * 0.3,
        torch.zeros(areas * settings.hidden, 1),
        torch.zeros(areas, size, settings.hidden),
        torch.tensor(prior[..., None], dtype=torch.float32),
    ]
    hidden_weight, hidden_bias, out_weight, out_bias = (layer.requires_grad_() for layer in layers)
    optimiser = torch.optim.AdamW([hidden_weight, out_weight], weight_decay=settings.weight_decay, fused=True)
    optimiser.add_param_group({"params": [hidden_bias, out_bias], "weight_decay": 0})
    targets = torch.from_numpy(classes).long()
    for step in range(settings.steps):
        for group in optimiser.param_groups:
            group["lr"] = settings.learning_rate * (1 - step / settings.steps)
        rows = torch.randint(classes.shape[1], (settings.batch,))
        logits = _logits(features[:, rows], *layers)
        loss = torch.nn.functional.cross_entropy(logits, targets[:, rows], ignore_index=GAP, reduction="sum")
        gradient_step(optimiser, loss)
    learnt = {name: layer.detach().numpy() for name, layer in zip(_LAYERS, layers, strict=True)}
    return learnt | {"moments": (sums[:, 1:] / seen[:, None].clip(1)).astype(np.float32)}
