"""All of a city's effects together."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from ..base import Floats, Ints, Panel, Weights
from ..features.seasonal_means import with_features
from ..weights import SavedWeights
from .events import EventEffects
from .regression import Regression
from .signals import SignalEffects
from .weather import WeatherEffect

_PARTS = {"weather": WeatherEffect, "events": EventEffects, "signals": SignalEffects}
_DOUBT = 0.25  # an effect's own standard deviation, as a share of its size


@dataclass(frozen=True)
class Effects:
    """A part is None where the city lacks that input, or its data shows no effect."""

    weather: WeatherEffect | None = None
    events: EventEffects | None = None
    signals: SignalEffects | None = None

    @classmethod
    def fit(cls, panel: Panel, features: Iterable[str], seed: int) -> tuple[Effects, Panel]:
        """Each part is estimated on what those before it leave. Also gives the adjusted panel, with these features."""
        effects, regression = cls(), Regression(panel)
        if panel.events:
            effects = replace(effects, events=EventEffects.fit(panel, regression))
        if panel.signals_ahead is not None:
            effects = replace(effects, signals=SignalEffects.fit(effects.adjusted(panel), regression))
        if effects.events or effects.signals:
            panel = with_features(effects.adjusted(panel), features)
        if panel.weather_reports is not None:
            effects = replace(effects, weather=WeatherEffect.fit(panel, regression, seed))
        return effects, panel

    def adjusted(self, panel: Panel) -> Panel:
        """With the factors of events and signals divided out, as they were known when each slot ended.

        The weather's is not: its reports are too often wrong for the past to be corrected by them.
        """
        if not (self.events or self.signals):
            return panel
        slots = panel.first_slot + np.arange(len(panel.counts))
        return replace(panel, counts=panel.counts * np.exp(-self._log_factor(panel, slots + 1, slots)))

    def applied(self, adjusted: Panel, origins: range, mean: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """From a forecast of adjusted demand to one of demand. All are [origins, horizons, areas]."""
        if not any(vars(self).values()):
            return mean, shape
        issues, ahead = np.indices(mean.shape[:2]).reshape(2, -1)
        issues += adjusted.first_slot + origins.start
        log_factor = self._log_factor(adjusted, issues, issues + ahead).reshape(mean.shape)
        dispersion = 1 / shape
        if self.weather and adjusted.weather_reports is not None:
            of_city = self.weather.log_factor(adjusted, issues, issues + ahead)
            of_weather, explained = (values.reshape(*mean.shape[:2], 1) for values in of_city)
            log_factor += of_weather * self.weather.sensitivity
            dispersion = np.maximum(dispersion - explained * self.weather.sensitivity**2, dispersion / 2)
        return mean * np.exp(log_factor), np.reciprocal(dispersion + (_DOUBT * log_factor) ** 2)

    def _log_factor(self, panel: Panel, origins: Ints, targets: Ints) -> Floats:
        total = np.zeros((len(targets), panel.counts.shape[1]), np.float32)
        for part in self.events, self.signals:
            if part:
                total += part.log_factor(panel, origins, targets)
        return total

    def weights(self) -> Weights:
        return {
            f"effects.{name}.{field}": np.ascontiguousarray(values)
            for name, part in vars(self).items()
            if part
            for field, values in vars(part).items()
        }

    @classmethod
    def restore(cls, saved: SavedWeights) -> Effects:
        return cls(
            **{
                name: kind(*(saved[f"effects.{name}.{field.name}"] for field in fields(kind)))
                for name, kind in _PARTS.items()
                if any(key.startswith(f"effects.{name}.") for key in saved)
            }
        )
