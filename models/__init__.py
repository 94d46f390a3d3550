"""Forecasting models. They take arrays and return arrays, and know nothing of workspaces.

A new model is one file with a `Forecaster` in it, and one line in `MODELS`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .base import Forecaster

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


def model_class(kind: str) -> type[Forecaster[Any]]:
    """The class behind a name in `MODELS`."""
    module, name = MODELS[kind].split(":")
    found: type[Forecaster[Any]] = getattr(import_module(f".{module}", __name__), name)
    return found
