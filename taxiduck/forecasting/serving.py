"""The model that `refresh` forecasts with, and the baselines that stand in when it cannot."""

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.demand.pretrained import Pretrained
from taxiduck.forecasting.issuing import forecast
from taxiduck.forecasting.lookup import default_model, find_demand_model
from taxiduck.forecasting.options import ForecastOptions
from taxiduck.forecasting.versions import previous_name
from taxiduck.models import BASELINES, DEFAULT_MODEL, HISTORICAL_AVERAGE, MODELS, PRETRAINED
from taxiduck.workspace import Session, Transaction
from taxiduck.workspace.refresh_settings import RefreshSettings


def serving_name(session: Session, chosen: str) -> str:
    default = None if chosen else default_model(session)
    return chosen or (default.name if default else DEFAULT_MODEL).removesuffix(previous_name(""))


def issue(transaction: Transaction, settings: RefreshSettings) -> str | None:
    """Forecast from the data's end. If the serving model cannot, a baseline does, and the reason is returned."""
    name, failure = serving_name(transaction.session(), settings.model), None
    if _is_untrained(transaction.session(), name):
        name = PRETRAINED if is_pretrained_serving(transaction.session(), settings.model) else HISTORICAL_AVERAGE
    for model in dict.fromkeys([name, HISTORICAL_AVERAGE, "last-slot"]):
        try:
            find_demand_model(transaction.session(), model)  # the map and dispatch need pickups
            forecast(transaction, model, ForecastOptions())
        except TaxiduckError as error:
            if model == "last-slot":
                raise
            failure = failure or (None if model in BASELINES else str(error))
        else:
            return failure and f"{failure} Until then, {model} stands in."
    raise AssertionError("the last baseline returns or raises")


def is_pretrained_serving(session: Session, chosen: str) -> bool:
    """It stands in for a model that is not trained yet. Too little history for it is no failure."""
    if not _is_untrained(session, serving_name(session, chosen)):
        return False
    history = History.of(session)
    return Pretrained.recent_history(history, history.span()[1]) >= Pretrained.least_recent_history


def _is_untrained(session: Session, name: str) -> bool:
    return name not in session.manifest.models and (name == PRETRAINED or name in MODELS)
