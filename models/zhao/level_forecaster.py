"""What the predictors of Zhao et al. (2016) share: each forecasts demand in levels of q pickups, area by area."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from ..base import Floats, Forecaster, ModelError, Panel, Prediction

_LEAST_DISPERSION, _MOST_DISPERSION = 1e-4, 100


@dataclass(frozen=True)
class LevelSettings:
    q: int = 10  # pickups to a level
    point: str = "mean"  # the forecast: mean, or level for the likeliest level's lowest count, as in the paper
    memory_days: int = 28  # how far back a forecast reads the counts that came after training

    def __post_init__(self) -> None:
        self.require_within("q", 1, 1_000_000_000)
        self.require_within("memory_days", 1, 730)
        if self.point not in ("mean", "level"):
            raise ModelError("point must be mean or level")

    def require_within(self, name: str, least: float, most: float) -> None:
        if not least <= getattr(self, name) <= most:
            raise ModelError(f"{name} must be from {least:,} to {most:,}")


LevelSettingsT = TypeVar("LevelSettingsT", bound=LevelSettings)


class LevelForecast(NamedTuple):
    """Each array is [origins, horizons, areas]."""

    mean: Floats
    variance: Floats
    level: Floats  # the paper's forecast, in whole q

    @classmethod
    def unknown(cls, origins: int, horizon: int, areas: int) -> LevelForecast:
        return cls(*np.full((3, origins, horizon, areas), np.nan, np.float32))


class LevelForecaster(Forecaster[LevelSettingsT]):
    least_training_days = 7
    quick_settings: ClassVar[dict[str, Any]] = {}
    paper_settings: ClassVar[dict[str, Any]] = {"q": 10, "point": "level"}
    settings: LevelSettingsT

    @abstractmethod
    def outlook(self, panel: Panel, origins: range, horizon: int) -> LevelForecast:
        """As `predict`, without the quantiles."""

    def history_slots(self, slots_per_day: int) -> int:
        return (self.settings.memory_days + 7) * slots_per_day  # the memory starts on a Monday

    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        from ..nn.negative_binomial import summarise  # it brings torch

        mean, variance, level = self.outlook(panel, origins, horizon)
        dispersion = ((variance - mean) / np.maximum(mean, 1e-6) ** 2).clip(_LEAST_DISPERSION, _MOST_DISPERSION)
        prediction = summarise(mean, 1 / dispersion)
        return replace(prediction, mean=level * self.settings.q) if self.settings.point == "level" else prediction
