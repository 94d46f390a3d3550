"""`forecast`: issue one forecast, by a model of either target, and keep it."""

import logging
from functools import partial

import polars as pl

from taxiduck.errors import UsageError
from taxiduck.forecasting.data.history import DAY, History
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.groups import Grouping, drop_stale_groups, issue_groups
from taxiduck.forecasting.lookup import find_model, load_target, usable_models
from taxiduck.forecasting.model import DemandModel, Model, shared_history
from taxiduck.forecasting.options import ForecastOptions
from taxiduck.models import HISTORICAL_AVERAGE, PRETRAINED
from taxiduck.workspace import Session, Transaction, literal

log = logging.getLogger(__name__)


def forecast(transaction: Transaction, name: str | None, options: ForecastOptions) -> pl.DataFrame:
    session = transaction.session()
    model = default_forecaster(session, options) if name is None else find_model(session, name)
    history = shared_history(session, [model], options.service)
    issue = partial(load_target(model.target).issue, transaction, history, model, options)
    if not isinstance(model, DemandModel):
        if options.by is not None:
            raise UsageError(f"{model.name} predicts destinations, and --by sums a forecast of demand.")
        return issue()
    grouping = None if options.by is None else Grouping.by(session, options.by)
    rows = issue()
    key = {"issued_at": rows["issued_at"][0], "model": model.name, "service": history.label}
    if grouping:
        by_area = _forecast_behind(rows, history, model) if options.scenarios else rows
        rows = issue_groups(transaction, history, model, by_area, grouping)
    transaction.on_commit(partial(drop_stale_groups, issue=key))
    return rows


def _forecast_behind(scenarios: pl.DataFrame, history: History, model: DemandModel) -> pl.DataFrame:
    issued_at, first, horizon = scenarios.select(pl.first("issued_at"), pl.min("slot"), pl.max("horizon")).row(0)
    query = model.forecasts(history, issued_at, issued_at + history.step, horizon)
    return history.session.frame(f"FROM ({query}) WHERE slot >= {literal(first)}")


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
