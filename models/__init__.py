"""Forecasting models. They take arrays and return arrays, and know nothing of workspaces.

A new model is one file with a `Forecaster` in it, and one line in `MODELS`. One that predicts where trips
end is a `DestinationModel`, in `DESTINATION_MODELS`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .base import Forecaster
    from .destinations.base import DestinationModel

# Named as text, so that listing the models imports none of their libraries.
MODELS = {
    "count-rnn": "pooled.count_rnn:CountRnn",
    "boosting": "pooled.boosting:Boosting",
    "ensemble": "pooled.ensemble:Ensemble",
    "lstm": "xu.lstm:Lstm",
    "lstm-mdn": "xu.lstm_mdn:LstmMdn",
    "lstm-mdn-conditional": "xu.lstm_mdn_conditional:LstmMdnConditional",
    "feedforward": "xu.feedforward:Feedforward",
    "autoencoder": "ishiguro.autoencoder:Autoencoder",
    "markov": "zhao.markov:Markov",
    "lzw": "zhao.lzw:Lzw",
    "area-mlp": "zhao.area_mlp:AreaMlp",
    "by-predictability": "zhao.by_predictability:ByPredictability",
}
DEFAULT_MODEL = "count-rnn"
PRETRAINED = "pretrained"  # the default model as it arrives, with no training
# Ends the name of scores that were made with hindsight. They are no model's, so they must never be picked as the best.
OBSERVED_WEATHER = " (observed weather: upper bound)"

# Each is the table macro staging.baseline_NAME in sql/staging/baselines, so it has no class here.
HISTORICAL_AVERAGE = "historical-average"
BASELINES = (HISTORICAL_AVERAGE, "last-week", "last-slot", "zero")
ORACLE, LATEST_RATE = "oracle", "latest-rate"  # only dispatch has these

DESTINATION_AVERAGE = "destination-average"  # said in SQL, so it has no class here
DESTINATION_MODELS = {
    "destination-softmax": "destinations.softmax:DestinationSoftmax",
    "destination-mdn": "destinations.mdn:DestinationMdn",
}
DESTINATION_KINDS = (*DESTINATION_MODELS, DESTINATION_AVERAGE)

RESERVED_NAMES = {*MODELS, *BASELINES, ORACLE, LATEST_RATE, *DESTINATION_KINDS}


def model_class(kind: str) -> type[Forecaster[Any]]:
    """The class behind a name in `MODELS`."""
    return _import_class(MODELS[kind])


def destination_class(kind: str) -> type[DestinationModel]:
    """The class behind a name in `DESTINATION_MODELS`."""
    return _import_class(DESTINATION_MODELS[kind])


def _import_class(path: str) -> Any:
    module, name = path.split(":")
    return getattr(import_module(f".{module}", __name__), name)
