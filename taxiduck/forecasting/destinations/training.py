"""`train` for destination models: choose the period, fit, save, and fill `predicted_destinations`."""

import logging
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from taxiduck.errors import UsageError
from taxiduck.forecasting.destinations.flows import FIVE_WEEKS, WEEK, known_until, require_flows
from taxiduck.forecasting.destinations.learnt import as_lessons, read_weeks
from taxiduck.forecasting.destinations.predicting import publish_week
from taxiduck.forecasting.history import History, when
from taxiduck.forecasting.saved import Trained, layout_facts
from taxiduck.forecasting.settings import build_settings
from taxiduck.forecasting.training import check_request, fitting, forget_results, training_period
from taxiduck.models import DESTINATION_AVERAGE, destination_class
from taxiduck.workspace import Transaction

log = logging.getLogger(__name__)


def train(
    transaction: Transaction,
    kind: str,
    *,
    start: datetime | None,
    until: datetime | None,
    use_all: bool,
    service: str | None,
    min_daily: float,
    horizon: int | None,
    name: str,
    seed: int,
    changes: Mapping[str, object],
    trials: int | None = None,
) -> pl.DataFrame:
    """Returns one row that describes the model."""
    check_request(transaction.session(), kind, name, start, until, use_all, seed)
    for option, given in {"--min-daily": min_daily, "--horizon": horizon, "--search": trials}.items():
        if given:
            raise UsageError(f"{option} is for demand models, and {kind} predicts destinations. Leave it out.")
    history = History.of(transaction.session(), service)
    if kind == DESTINATION_AVERAGE and (name != kind or changes):
        raise UsageError(f"{kind} is a baseline that chooses its own smoothing. Leave out --name, --set and --paper.")
    settings = None if kind == DESTINATION_AVERAGE else build_settings(kind, changes)
    first, end = history.span()
    require_flows(history, first, end)

    if kind == DESTINATION_AVERAGE:
        stop = known_until(history, until or end)
        start = max(first, stop - FIVE_WEEKS)
        log.info("%s needs no training: it always takes the five weeks before, so nothing is saved.", kind)
    else:
        start, stop = training_period(history, kind, start, until, hold_back=until is None and not use_all)
        start = _fit(transaction, history, kind, name, settings, start, stop, seed)
    issue = publish_week(transaction, history, name, stop)
    log.info("Its predictions are in the view `predicted_destinations`.")
    summary = {"model": name, "kind": kind, "service": history.label}
    sizes = {"origins": len(issue.origins), "destinations": len(issue.destinations)}
    return pl.DataFrame([summary | sizes | {"trained_from": start, "trained_until": stop, "seed": seed}])


def _fit(
    transaction: Transaction,
    history: History,
    kind: str,
    name: str,
    settings: Any,
    start: datetime,
    stop: datetime,
    seed: int,
) -> datetime:
    """Fit and save. Returns the start of what was read."""
    model_type = destination_class(kind)
    weeks = read_weeks(history, start, stop, settings.weeks)
    flows, origins, destinations = as_lessons(history, weeks, stop, model_type.reads_weather)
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
    with fitting(kind, name) as progress:
        model = model_type.fit(flows, settings, seed, progress)
    layout = layout_facts(history.session.layout)
    trained = Trained(name, kind, history.services, start, stop, WEEK // history.step, seed, layout)
    trained.write(transaction, settings, model.weights(), {"origins": origins, "destinations": destinations})
    forget_results(transaction, name)
    return start
