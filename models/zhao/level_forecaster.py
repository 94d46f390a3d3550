"""What the predictors of Zhao et al. (2016) share: each forecasts demand in levels of q pickups, area by area."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, TypeVar

import numpy as np
from msgspec import Meta

from ..base import Floats, Forecaster, Panel, Prediction
from ..nn.negative_binomial import summarise

_LEAST_DISPERSION, _MOST_DISPERSION = 1e-4, 100


@dataclass(frozen=True)
class LevelSettings:
    q: Annotated[int, Meta(ge=1, le=1_000_000_000, description="pickups to a level")] = 10
    point: Annotated[
        Literal["mean", "level"],
        Meta(description="the forecast: mean, or level for the likeliest level's lowest count, as in the paper"),
    ] = "mean"
    memory_days: Annotated[
        int, Meta(ge=1, le=730, description="how far back a forecast reads the counts that came after training")
    ] = 28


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
    def forecast_levels(self, panel: Panel, origins: range, horizon: int) -> LevelForecast:
        """As `predict`, without the quantiles."""

    def history_slots(self, slots_per_day: int) -> int:
        return (self.settings.memory_days + 7) * slots_per_day  # the memory starts on a Monday

    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        mean, variance, level = self.forecast_levels(panel, origins, horizon)
        dispersion = ((variance - mean) / np.maximum(mean, 1e-6) ** 2).clip(_LEAST_DISPERSION, _MOST_DISPERSION)
        prediction = summarise(mean, 1 / dispersion)
        return replace(prediction, mean=level * self.settings.q) if self.settings.point == "level" else prediction
