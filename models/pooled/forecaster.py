"""What the pooled models share: the features that they read, and a negative binomial as their forecast."""

from abc import abstractmethod

import numpy as np

from ..base import Floats, Forecaster, Panel, Prediction, SettingsT
from ..features.baselines import SEASONAL_MEANS
from ..nn import negative_binomial


class PooledForecaster(Forecaster[SettingsT]):
    features = SEASONAL_MEANS
    inputs = ("holidays", "dropoffs", "weather", "signals")
    least_training_days = 7

    @abstractmethod
    def mean_and_shape(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        """Each [origins, horizons, areas]."""

    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        return negative_binomial.summarise(*self.mean_and_shape(panel, origins, horizon))

    def predict_moments(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        mean, shape = self.mean_and_shape(panel, origins, horizon)
        return mean, np.reciprocal(shape)
