"""Fitting a model of demand: its areas, its inputs, and any search for its settings."""

import logging
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

import numpy as np

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import (
    DAY,
    History,
    check_horizon,
    when,
)
from taxiduck.forecasting.data.inputs import choose_inputs
from taxiduck.forecasting.demand.contract import check_contract
from taxiduck.forecasting.demand.predictor import Predictor
from taxiduck.forecasting.demand.saved import ERRORS_FILE, SavedDemandModel
from taxiduck.forecasting.demand.search import Trial, search, validation_start
from taxiduck.forecasting.demand.totals import reach
from taxiduck.forecasting.fit_progress import fit_progress
from taxiduck.forecasting.options import TrainingOptions
from taxiduck.forecasting.saved import Fit
from taxiduck.forecasting.settings import setting_name
from taxiduck.models import MODELS, PICKUPS, model_class
from taxiduck.models.features.factors import AUTO, COVARIATES, parse_factors
from taxiduck.models.features.seasonal_means import LOOKBACK_DAYS
from taxiduck.workspace import Transaction
from taxiduck.workspace.settings import read_country

log = logging.getLogger(__name__)

_MOST_CELLS = 6_000_000  # areas times slots to learn from, which bounds memory. Earlier slots still feed the features
_MOST_TRIALS = 1000


def check_training(history: History, options: TrainingOptions) -> None:
    trials = options.trials
    if trials is not None and not (isinstance(trials, int) and 1 <= trials <= _MOST_TRIALS):
        raise UsageError(f"--search takes a number of trials from 1 to {_MOST_TRIALS}, not {trials!r}.")
    if options.horizon is not None:
        check_horizon(options.horizon, history.step)


def fit(history: History, options: TrainingOptions, settings: Any, start: datetime, stop: datetime) -> Fit:
    kind, name, seed = options.kind, options.name, options.seed
    # Two days reach the end of tomorrow from any hour of today.
    horizon = options.horizon or reach(history.slots_per_day)
    areas = training_areas(history, start, stop, options.min_daily)

    trials: list[Trial] = []
    if options.trials:
        split = validation_start(history, kind, start, stop)
        early_areas = training_areas(history, start, split, options.min_daily)

        def fit_trial(candidate: Any) -> Predictor:
            return fit_predictor(history, kind, candidate, early_areas, start, split, horizon, seed, name)

        fixed = set(map(setting_name, options.settings))
        settings, trials = search(fit_trial, kind, settings, fixed, options.trials, seed, split, stop)

    scope = f"{len(areas)} areas" if history.target == PICKUPS else f"the {history.noun} in {len(areas)} areas"
    log.info("Training %s on %s of %s, from %s up to %s.", name, scope, history.label, when(start), when(stop))
    predictor = fit_predictor(history, kind, settings, areas, start, stop, horizon, seed, name)
    if kind not in MODELS.own:
        check_contract(predictor, stop)
    details = {"inputs": asdict(predictor.inputs), "areas": predictor.areas}
    errors = {ERRORS_FILE: vars(predictor.errors_in_training(start, stop))}
    return Fit(settings, predictor.model.weights(), start, stop, horizon, details, errors, trials)


def finish_training(
    _transaction: Transaction, history: History, model: SavedDemandModel, start: datetime, stop: datetime
) -> dict[str, Any]:
    areas = len(model.description(history.session)["areas"])
    return {"areas": areas, "trained_from": start, "trained_until": stop, "horizon": model.horizon}


def fit_predictor(
    history: History,
    kind: str,
    settings: Any,
    areas: list[str],
    start: datetime,
    stop: datetime,
    horizon: int,
    seed: int,
    name: str,
    note: Callable[..., None] = log.info,
) -> Predictor:
    """Fit a kind of model to the demand from `start` up to `stop`. Nothing is saved."""
    most_slots = max(_MOST_CELLS // len(areas), 14 * history.slots_per_day)
    first_example = stop - min(most_slots, (stop - start) // history.step) * history.step
    since = max(start, first_example - LOOKBACK_DAYS * DAY)
    country = read_country(history.session.root, history.session.layout.timezone)
    usable, required = _wanted_inputs(kind, settings)
    inputs = choose_inputs(history.session, history.service, areas, first_example, stop, country, usable, note)
    inputs.require(required)
    chosen = model_class(kind).factors and settings.inputs != AUTO
    note("It reads %s.", settings.inputs if chosen else ", ".join(["pickups", *inputs.names()]))
    panel = history.panel(areas, first_example, stop, stop, model_class(kind).features, since, inputs)
    known = [area for area, counts in zip(areas, panel.counts.T, strict=True) if not np.isnan(counts).all()]
    if 0 < len(known) < len(areas):
        log.warning("Leaving out %d areas with no known count since %s.", len(areas) - len(known), when(first_example))
        return fit_predictor(history, kind, settings, known, first_example, stop, horizon, seed, name, note)
    panel = replace(panel, centres=history.centres(areas))
    with fit_progress(kind, name) as progress:
        model = model_class(kind).fit(panel, settings, horizon, seed, progress)
    return Predictor(name, model, areas, inputs, history)


def training_areas(history: History, start: datetime, stop: datetime, min_daily: float) -> list[str]:
    if not 0 <= min_daily < math.inf:
        raise UsageError(f"--min-daily must be a number from 0 up, not {min_daily}.")
    if areas := history.busy_areas(start, stop, min_daily):
        return areas
    wanted = f"{min_daily:g} {history.noun} a day" if min_daily else f"any {history.noun}"
    raise TaxiduckError(f"No area has {wanted} from {when(start)} up to {when(stop)}.")


def _wanted_inputs(kind: str, settings: Any) -> tuple[list[str], list[str]]:
    """The Panel's optional arrays that may be given, and those that the user asked for by name."""
    model = model_class(kind)
    if not model.factors or settings.inputs == AUTO:
        return list(model.inputs), []
    required = [name for name in parse_factors(settings.inputs, model.factors) if name in COVARIATES]
    return [name for name in model.inputs if name in required or name not in COVARIATES], required
