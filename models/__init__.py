"""Forecasting models. They take arrays and return arrays, and know nothing of workspaces.

A new model is one file with a `Forecaster` in it, and one line in `MODELS`. One that predicts where trips
end is a `DestinationModel`, in `DESTINATION_MODELS`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .registry import Registry, check_complete

if TYPE_CHECKING:
    from .base import Forecaster
    from .destinations.base import DestinationModel


def _checked_model(name: str, class_: Any) -> type[Forecaster[Any]]:
    from dataclasses import is_dataclass

    from .base import Forecaster

    if name in RESERVED_NAMES or name == PRETRAINED or kind_and_target(name)[1] == DROPOFFS:
        raise ValueError(f"{name!r} has a meaning in taxiduck already")
    check_complete(class_, Forecaster)
    if not is_dataclass(getattr(class_, "settings_type", None)):
        raise TypeError(f"{class_.__name__} needs `settings_type`, a dataclass whose fields have defaults")
    if not hasattr(class_, "least_training_days"):
        raise TypeError(f"{class_.__name__} needs `least_training_days`")
    return class_


# Ours are named as text, so that listing them imports none of their libraries.
MODELS: Registry[str | type[Forecaster[Any]]] = Registry(
    "taxiduck.models",
    {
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
    },
    _checked_model,
)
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

PICKUPS, DROPOFFS = "pickups", "dropoffs"  # the columns of `demand` that can be forecast
TARGET_NOUNS = {PICKUPS: "pickups", DROPOFFS: "drop-offs"}


def name_for(name: str, target: str) -> str:
    """Results are kept by name, so a model of drop-offs needs its own."""
    return name if target == PICKUPS else f"{name}-{target}"


def kind_and_target(name: str, counted: str = PICKUPS) -> tuple[str, str]:
    """The inverse of `name_for`. A name with no ending is taken to be for what is `counted`."""
    kind = name.removesuffix(name_for("", DROPOFFS))
    return kind, counted if kind == name else DROPOFFS


RESERVED_NAMES = {*MODELS.own, *BASELINES, ORACLE, LATEST_RATE, *DESTINATION_KINDS}
RESERVED_NAMES |= {name_for(name, DROPOFFS) for name in (*BASELINES, PRETRAINED)}


def model_class(kind: str) -> type[Forecaster[Any]]:
    """The class behind a name in `MODELS`."""
    entry = MODELS[kind]
    return _import_class(entry) if isinstance(entry, str) else entry


def destination_class(kind: str) -> type[DestinationModel]:
    """The class behind a name in `DESTINATION_MODELS`."""
    return _import_class(DESTINATION_MODELS[kind])


def _import_class(path: str) -> Any:
    module, name = path.split(":")
    return getattr(import_module(f".{module}", __name__), name)
