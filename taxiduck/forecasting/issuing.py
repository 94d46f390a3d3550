"""`forecast`: issue one forecast, by a model of either target, and keep it."""

import logging

import polars as pl

from taxiduck.forecasting.data.history import DAY, History
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.lookup import find_model, load_target, usable_models
from taxiduck.forecasting.model import Model, shared_history
from taxiduck.forecasting.options import ForecastOptions
from taxiduck.models import HISTORICAL_AVERAGE, PRETRAINED
from taxiduck.workspace import Session, Transaction

log = logging.getLogger(__name__)


def forecast(transaction: Transaction, name: str | None, options: ForecastOptions) -> pl.DataFrame:
    session = transaction.session()
    model = default_forecaster(session, options) if name is None else find_model(session, name)
    history = shared_history(session, [model], options.service)
    return load_target(model.target).issue(transaction, history, model, options)


def default_forecaster(session: Session, options: ForecastOptions) -> Model:
    if usable := usable_models(session, "demand", options.service):
        return usable[0]
    first, end = History.of(session, options.service).span()  # with no data at all, that is the thing to say
    if options.scenarios or end - first < 7 * DAY:
        lack = "draws no scenarios" if options.scenarios else "needs a week"
        log.info("No saved model fits, and the historical average %s, so this is pretrained.", lack)
        return find_model(session, PRETRAINED)
    log.info(
        "No saved model fits, so this is the historical average. `taxiduck train` makes one, and "
        "`taxiduck forecast pretrained` needs no training."
    )
    return Baseline(HISTORICAL_AVERAGE)
