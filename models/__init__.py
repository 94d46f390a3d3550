"""Forecasting models. They take arrays and return arrays, and know nothing of workspaces.

A new model is one file with a `Forecaster` in it, and one line in `MODELS`. One that predicts where trips
end is a `DestinationModel`, in `DESTINATION_MODELS`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .base import Forecaster
    from .destination_base import DestinationModel

# Named as text, so that listing the models imports none of their libraries.
MODELS = {
    "count-rnn": "count_rnn:CountRnn",
    "boosting": "boosting:Boosting",
    "ensemble": "ensemble:Ensemble",
    "lstm": "lstm:Lstm",
    "lstm-mdn": "lstm_mdn:LstmMdn",
    "lstm-mdn-conditional": "lstm_mdn_conditional:LstmMdnConditional",
    "feedforward": "feedforward:Feedforward",
    "autoencoder": "autoencoder:Autoencoder",
    "markov": "markov:Markov",
    "lzw": "lzw:Lzw",
    "area-mlp": "area_mlp:AreaMlp",
    "by-predictability": "by_predictability:ByPredictability",
}
DEFAULT_MODEL = "count-rnn"

DESTINATION_AVERAGE = "destination-average"  # said in SQL, so it has no class here
DESTINATION_MODELS = {
    "destination-softmax": "destination_softmax:DestinationSoftmax",
    "destination-mdn": "destination_mdn:DestinationMdn",
}
DESTINATION_KINDS = (*DESTINATION_MODELS, DESTINATION_AVERAGE)


def model_class(kind: str) -> type[Forecaster[Any]]:
    """The class behind a name in `MODELS`."""
    module, name = MODELS[kind].split(":")
    found: type[Forecaster[Any]] = getattr(import_module(f".{module}", __name__), name)
    return found


def destination_class(kind: str) -> type[DestinationModel]:
    """The class behind a name in `DESTINATION_MODELS`."""
    module, name = DESTINATION_MODELS[kind].split(":")
    found: type[DestinationModel] = getattr(import_module(f".{module}", __name__), name)
    return found
