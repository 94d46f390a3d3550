"""Whether a user's own model returns what `Forecaster` says it must."""

import logging
from datetime import datetime

import numpy as np

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.demand.predictor import Predictor
from taxiduck.models.base import Prediction

log = logging.getLogger(__name__)

_ORIGINS, _HORIZON = 2, 3


def check_contract(predictor: Predictor, stop: datetime) -> None:
    """By one forecast from just before `stop`, so that a slip is named here and not deep inside a later step."""
    model, step = predictor.model, predictor.history.step
    owner, weights = type(model).__name__, model.weights()
    if not isinstance(weights, dict) or not all(
        isinstance(name, str) and isinstance(array, np.ndarray) and array.dtype.kind in "biuf"
        for name, array in weights.items()
    ):
        raise TaxiduckError(f"{owner}.weights must return a dict from names to NumPy arrays of numbers.")

    panel = predictor.panel(stop - (_ORIGINS - 1) * step, stop, stop + _HORIZON * step)
    prediction = model.predict(panel, range(predictor.lead, predictor.lead + _ORIGINS), _HORIZON)
    if not isinstance(prediction, Prediction):
        raise TaxiduckError(f"{owner}.predict must return a Prediction, not {type(prediction).__name__}.")
    expected = _ORIGINS, _HORIZON, len(predictor.areas)
    for name, array in vars(prediction).items():
        if np.shape(array) != expected and not (name == "dispersion" and array is None):
            raise TaxiduckError(
                f"{owner}.predict gave `{name}` the shape {np.shape(array)}. It must be origins by horizons by areas, "
                f"which here is {expected}."
            )
    if (prediction.mean < 0).any():
        log.warning("%s.predict gives forecasts under zero, which no count can be. They are used as they are.", owner)
