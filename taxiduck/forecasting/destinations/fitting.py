"""Fitting a model of destinations to the weekly flows."""

import logging
from datetime import datetime
from typing import Any

import numpy as np

from taxiduck.errors import UsageError
from taxiduck.forecasting.data.flows import (
    FIVE_WEEKS,
    WEEK,
    known_until,
    require_flows,
)
from taxiduck.forecasting.data.history import (
    History,
    when,
)
from taxiduck.forecasting.destinations.arrays import read_weeks, training_arrays
from taxiduck.forecasting.destinations.issuing import publish_week
from taxiduck.forecasting.fit_progress import fit_progress
from taxiduck.forecasting.model import DestinationForecaster
from taxiduck.forecasting.options import TrainingOptions
from taxiduck.forecasting.saved import Fit
from taxiduck.models import DESTINATION_AVERAGE, PICKUPS, destination_class
from taxiduck.workspace import Transaction

log = logging.getLogger(__name__)


def check_training(history: History, options: TrainingOptions) -> None:
    kind = options.kind
    for option, given in {
        "--min-daily": options.min_daily,
        "--horizon": options.horizon,
        "--search": options.trials,
        "--target": options.target != PICKUPS,
    }.items():
        if given:
            raise UsageError(f"{option} is for demand models, and {kind} predicts destinations. Leave it out.")
    if kind == DESTINATION_AVERAGE and (options.name != kind or options.settings):
        raise UsageError(f"{kind} is a baseline that chooses its own smoothing. Leave out --name, --set and --paper.")
    require_flows(history, *history.span())


def fit(history: History, options: TrainingOptions, settings: Any, start: datetime, stop: datetime) -> Fit:
    kind, name = options.kind, options.name
    model_type = destination_class(kind)
    weeks = read_weeks(history, start, stop, settings.weeks)
    flows, origins, destinations = training_arrays(history, weeks, stop, model_type.reads_weather)
    start = max(start, stop - len(weeks) * WEEK)
    del weeks
    inputs = "flows" if np.isnan(flows.weather).all() else "flows and weather"
    log.info("Training %s on the %s of %s, from %s up to %s.", name, inputs, history.label, when(start), when(stop))
    if placeless := int(np.isnan(flows.destination_centres[:, 0]).sum()):
        log.info(
            "%d of %d destinations have no centre, so they go in order of id and have no distance.",
            placeless,
            len(destinations),
        )
    with fit_progress(kind, name) as progress:
        model = model_type.fit(flows, settings, options.seed, progress)
    details = {"origins": origins, "destinations": destinations}
    return Fit(settings, model.weights(), start, stop, WEEK // history.step, details)


def finish_training(
    transaction: Transaction, history: History, model: DestinationForecaster, start: datetime, stop: datetime
) -> dict[str, Any]:
    forecast = publish_week(transaction, history, model, stop)
    log.info("Its predictions are in the view `predicted_destinations`.")
    sizes = {"origins": len(forecast.origins), "destinations": len(forecast.destinations)}
    return sizes | {"trained_from": start, "trained_until": stop}


def period_of_average(history: History, until: datetime | None) -> tuple[datetime, datetime]:
    first, end = history.span()
    stop = known_until(history, until or end)
    log.info("%s needs no training: it always takes the five weeks before, so nothing is saved.", DESTINATION_AVERAGE)
    return max(first, stop - FIVE_WEEKS), stop
