"""Forecasts as they would have been issued, from a saved model, a baseline or an outside model alike."""

from datetime import datetime

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.baselines import BASELINES, Baseline
from taxiduck.forecasting.destinations import names, predicts_destinations
from taxiduck.forecasting.history import History, ceil_to, summed_services
from taxiduck.forecasting.outside import Outside
from taxiduck.forecasting.saved import Trained
from taxiduck.models import DEFAULT_MODEL, MODELS
from taxiduck.workspace import Session

Model = Trained | Baseline | Outside


def find_model(session: Session, name: str) -> Model:
    saved, outside = Trained.all(session), Outside.all(session)
    if name in saved and name in outside:
        raise TaxiduckError(
            f"{name!r} names both a saved model and ingested forecasts. "
            "Remove the model, and train it again with another --name."
        )
    if name in saved:
        return saved[name]
    if name in outside:
        return outside[name]
    if name in BASELINES:
        return Baseline(name)
    if predicts_destinations(session, name):
        raise UsageError(
            f"{name!r} predicts destinations, not demand. Choose from: {', '.join([*saved, *outside, *BASELINES])}."
        )
    if name in MODELS:
        raise TaxiduckError(f"No model named {name!r} has been trained yet. Run `taxiduck train {name}` first.")
    known = [*saved, *outside, *BASELINES]
    raise UsageError(
        f"There is no model {name!r}. Choose from: {', '.join(known)}. For destinations: {', '.join(names(session))}."
    )


def usable_models(session: Session) -> list[Trained]:
    """The saved models that fit the workspace, in order of preference: those for `demand`, then the newest."""
    summed = summed_services(session)
    newest_first = [model for model in reversed(Trained.all(session).values()) if not model.misfit(session)]
    return sorted(newest_first, key=lambda model: (model.services != summed, model.name != DEFAULT_MODEL))


def default_model(session: Session) -> str | None:
    """The saved model that forecasts `demand` when none is named: count-rnn, else the newest."""
    summed = summed_services(session)
    return next((model.name for model in usable_models(session) if model.services == summed), None)


def trained_until(session: Session, model: str) -> datetime | None:
    """The end of what the model learnt from. None for a baseline or an outside model."""
    found = find_model(session, model)
    return found.trained_until if isinstance(found, Trained) else None


def max_horizon(session: Session, model: str) -> int | None:
    """The most steps ahead that an outside model forecasts. None for the others, which have no limit."""
    found = find_model(session, model)
    return found.horizon if isinstance(found, Outside) else None


def shared_history(session: Session, models: list[Model], service: str | None = None) -> History:
    """The demand that all of these models forecast. The others follow the saved models, or `service`."""
    histories = {f"{model.name!r}": model.history(session) for model in models if isinstance(model, Trained)}
    if service is not None or not histories:
        histories["--service"] = History.of(session, service)
    if len({history.services for history in histories.values()}) > 1:
        listing = ", ".join(f"{name} is for {history.label}" for name, history in histories.items())
        raise TaxiduckError(f"A model keeps the service that it was trained for, and these differ: {listing}.")
    return next(iter(histories.values()))


def rolling_forecasts(session: Session, model: str, start: datetime, stop: datetime, horizon: int) -> pl.DataFrame:
    """For each issue slot from `start` up to `stop`, horizons 1 to `horizon`, knowing only the slots before it.

    The columns are issued_at, area, slot, horizon, forecast, median, p10 and p90. A baseline has no p10 or p90.
    Rows that cannot be forecast are absent.
    """
    found = find_model(session, model)
    history = shared_history(session, [found])
    start, stop = ceil_to(start, history.step), ceil_to(stop, history.step)
    query = found.replay(history, start, max(stop, start + history.step), horizon)
    return session.frame(f"FROM ({query}) WHERE {start < stop} ORDER BY issued_at, horizon, area")
