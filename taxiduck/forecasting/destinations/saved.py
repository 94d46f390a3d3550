"""Saved destination models: arrays in safetensors and facts in JSON, so that loading one runs no code."""

import dataclasses
import json
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

import safetensors.numpy

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.destinations import names
from taxiduck.forecasting.destinations.average import choose_smoothing, issue_average
from taxiduck.forecasting.destinations.flows import Issue
from taxiduck.forecasting.history import History
from taxiduck.forecasting.saved import Trained
from taxiduck.models import DESTINATION_AVERAGE, DESTINATION_MODELS, destination_class
from taxiduck.models.base import Weights
from taxiduck.workspace import Session, Transaction

_FORMAT = 1
_DESCRIPTION, _WEIGHTS = "model.json", "weights.safetensors"


def saved_models(session: Session) -> dict[str, Trained]:
    return Trained.all(session, DESTINATION_MODELS)


def find_trained(session: Session, name: str) -> Trained | None:
    """A saved model that fits the workspace, or None for the average."""
    if name == DESTINATION_AVERAGE:
        return None
    if trained := saved_models(session).get(name):
        trained.history(session)
        return trained
    if name in DESTINATION_MODELS:
        raise TaxiduckError(f"No model named {name!r} has been trained yet. Run `taxiduck train {name}` first.")
    raise UsageError(f"There is no destination model {name!r}. Choose from: {', '.join(names(session))}.")


def save(
    transaction: Transaction, trained: Trained, settings: Any, weights: Weights, areas: dict[str, list[str]]
) -> None:
    facts = {key: value for key, value in vars(trained).items() if key not in ("name", "layout")} | trained.layout
    description = {"format": _FORMAT, **facts, "settings": dataclasses.asdict(settings), **areas}
    files = {
        _DESCRIPTION: json.dumps(description, default=str, indent=1).encode(),
        _WEIGHTS: safetensors.numpy.save(weights),
    }
    transaction.put_model(trained.name, trained.kind, files, facts)


def issuer(
    history: History, trained: Trained | None, first: datetime, replay: bool = False
) -> Callable[[datetime], Issue | None]:
    """Gives a model's predictions as of any moment from `first` on."""
    if trained is None:
        return partial(issue_average, history, smoothing=choose_smoothing(history, first))
    from taxiduck.forecasting.destinations.learnt import issue_learnt

    description = json.loads(history.session.model_file(trained.name, _DESCRIPTION))
    weights = safetensors.numpy.load(history.session.model_file(trained.name, _WEIGHTS))
    kind = destination_class(trained.kind)
    try:
        if description["format"] == _FORMAT:
            model = kind.restore(kind.settings_type(**description["settings"]), weights)
            return partial(
                issue_learnt, history, model, description["origins"], description["destinations"], replay=replay
            )
    except (KeyError, TypeError, RuntimeError):
        pass  # the files are as they were saved, so it is the code that has changed
    raise TaxiduckError(f"The model {trained.name!r} was saved by another version of taxiduck. Train it again.")
