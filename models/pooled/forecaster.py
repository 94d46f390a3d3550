"""What the pooled models share: their features, the effects of what is known ahead, and a negative binomial."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np

from ..base import Floats, Forecaster, Panel, Prediction, Progress, SettingsT, Weights
from ..effects.combined import Effects
from ..features.baselines import SEASONAL_MEANS
from ..nn import negative_binomial
from ..weights import SavedWeights


class PooledForecaster(Forecaster[SettingsT]):
    """A subclass sees only adjusted demand, from which the effects have been divided out."""

    features: ClassVar[tuple[str, ...]] = SEASONAL_MEANS
    inputs = ("holidays", "dropoffs", "weather", "signals", "ahead")
    least_training_days = 7
    is_negative_binomial = True
    effects = Effects()

    @classmethod
    @abstractmethod
    def fit_adjusted(cls, panel: Panel, settings: SettingsT, horizon: int, seed: int, progress: Progress) -> Self: ...

    @abstractmethod
    def mean_and_shape(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        """Each [origins, horizons, areas]."""

    @abstractmethod
    def own_weights(self) -> Weights: ...

    @classmethod
    @abstractmethod
    def restore_own(cls, settings: SettingsT, saved: SavedWeights) -> Self: ...

    @classmethod
    def fit(cls, panel: Panel, settings: SettingsT, horizon: int, seed: int, progress: Progress) -> Self:
        effects, adjusted = Effects.fit(panel, cls.features, seed)
        model = cls.fit_adjusted(adjusted, settings, horizon, seed, progress)
        model.effects = effects
        return model

    def adjusted(self, panel: Panel) -> Panel:
        return self.effects.adjusted(panel)

    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        return negative_binomial.summarise(*self._with_effects(panel, origins, horizon))

    def predict_moments(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        mean, shape = self._with_effects(panel, origins, horizon)
        return mean, np.reciprocal(shape)

    def _with_effects(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        adjusted = self.adjusted(panel)
        return self.effects.applied(adjusted, origins, *self.mean_and_shape(adjusted, origins, horizon))

    def weights(self) -> Weights:
        return self.own_weights() | self.effects.weights()

    @classmethod
    def restore(cls, settings: SettingsT, weights: Weights) -> Self:
        model = cls.restore_own(settings, SavedWeights(weights))
        model.effects = Effects.restore(SavedWeights(weights))
        return model
