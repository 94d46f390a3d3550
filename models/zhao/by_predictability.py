"""by-predictability: `markov` where an area's training period was predictable, `area-mlp` elsewhere (Zhao et al.)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from ..base import Panel, Progress, Weights
from ..weights import SavedWeights
from . import area_mlp, markov
from .area_mlp import AreaMlp
from .entropy import predictability
from .level_forecaster import LevelForecast, LevelForecaster
from .markov import Markov


@dataclass(frozen=True)
class Settings(area_mlp.Settings, markov.Settings):
    threshold: Annotated[
        float, Meta(ge=0, le=1, description="the least pi_max for markov; the default is the paper's mean")
    ] = 0.83


class ByPredictability(LevelForecaster[Settings]):
    settings_type = Settings
    inputs = AreaMlp.inputs
    quick_settings: ClassVar = AreaMlp.quick_settings
    paper_settings: ClassVar = AreaMlp.paper_settings | Markov.paper_settings

    def __init__(self, settings: Settings, predictable: NDArray[np.bool_], chain: Markov, networks: AreaMlp) -> None:
        self.settings, self.predictable, self.chain, self.networks = settings, predictable, chain, networks

    @classmethod
    def fit(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        predictable = predictability(panel.counts, settings.q)["pi_max"] >= settings.threshold
        chain = Markov.fit(_only(panel, predictable), settings, horizon, seed, lambda *_: None)
        networks = AreaMlp.fit(_only(panel, ~predictable), settings, horizon, seed, progress)
        return cls(settings, predictable, chain, networks)

    def forecast_levels(self, panel: Panel, origins: range, horizon: int) -> LevelForecast:
        forecast = LevelForecast.unknown(len(origins), horizon, len(self.predictable))
        for model, areas in ((self.chain, self.predictable), (self.networks, ~self.predictable)):
            if areas.any():
                for whole, part in zip(
                    forecast, model.forecast_levels(_only(panel, areas), origins, horizon), strict=True
                ):
                    whole[..., areas] = part
        return forecast

    def weights(self) -> Weights:
        return {"predictable": self.predictable, **self.chain.weights(), **self.networks.weights()}

    @classmethod
    def restore(cls, settings: Settings, weights: Weights) -> Self:
        chain, networks = Markov.restore(settings, weights), AreaMlp.restore(settings, weights)
        return cls(settings, SavedWeights(weights).shaped("predictable", None), chain, networks)


def _only(panel: Panel, areas: NDArray[np.bool_]) -> Panel:
    """Neither model reads anything else that differs by area."""
    return replace(panel, counts=panel.counts[:, areas])
