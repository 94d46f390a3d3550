"""Finding a saved destination model, and predicting with it or with the average."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.destinations import names
from taxiduck.forecasting.destinations.average import choose_smoothing, issue_average
from taxiduck.forecasting.destinations.flows import Issue
from taxiduck.forecasting.history import History
from taxiduck.forecasting.saved import Trained
from taxiduck.models import DESTINATION_AVERAGE, DESTINATION_MODELS, destination_class
from taxiduck.workspace import Session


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


def issuer(
    history: History, trained: Trained | None, first: datetime, replay: bool = False
) -> Callable[[datetime], Issue | None]:
    """Gives a model's predictions as of any moment from `first` on."""
    if trained is None:
        return partial(issue_average, history, smoothing=choose_smoothing(history, first))
    from taxiduck.forecasting.destinations.learnt import issue_learnt

    def bound(model: Any, description: dict[str, Any]) -> Callable[[datetime], Issue]:
        return partial(issue_learnt, history, model, description["origins"], description["destinations"], replay=replay)

    return trained.read(history.session, destination_class(trained.kind), bound)
