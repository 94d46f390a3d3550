"""`evaluate`: choose the models, backtest them, and keep the result."""

import logging
from collections.abc import Sequence

import polars as pl

from taxiduck.errors import UsageError
from taxiduck.forecasting.backtest import Backtest
from taxiduck.forecasting.data.history import History, check_horizon, check_target
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.outside import OutsideModel
from taxiduck.forecasting.folds import Untrained, backtest_folds, check_folds
from taxiduck.forecasting.lookup import find_model, saved_models, usable_models
from taxiduck.forecasting.model import Model
from taxiduck.forecasting.options import EvaluationOptions
from taxiduck.forecasting.periods import check_order
from taxiduck.forecasting.versions import previous_name
from taxiduck.models import (
    BASELINES,
    DEFAULT_MODEL,
    DESTINATION_MODELS,
    DROPOFFS,
    MODELS,
    PICKUPS,
    TARGET_NOUNS,
    kind_and_target,
    name_for,
)
from taxiduck.workspace import Session
from taxiduck.workspace.job import Job

log = logging.getLogger(__name__)


def evaluate(job: Job, names: Sequence[str], options: EvaluationOptions) -> pl.DataFrame:
    """Returns the scores of each target, its best model first. A row is NULL in the other target's columns."""
    session = job.session()
    check_order(options.start, options.to, "--from", "--to")
    check_horizon(options.horizon, session.layout.step)
    check_folds(options.folds)
    if options.weather not in ("known", "observed"):
        raise UsageError(f"--weather is known or observed, not {options.weather!r}.")
    counted = check_target(options.target or PICKUPS)
    models = _named_models(session, names, options, counted) or _default_models(session, options, counted)
    targets = sorted({model.target for model in models})
    if "demand" not in targets and (options.horizon != 1 or options.sample or options.seed is not None):
        raise UsageError(
            "--horizon, --sample and --seed are for demand models. Leave them out: destination models are "
            "always scored on one draw too, as sample_accuracy."
        )
    if "demand" not in targets and options.weather == "observed":
        raise UsageError("--weather observed is for demand models.")
    scores = []
    for target in targets:
        alike = [model for model in models if model.target == target]
        if options.folds:
            backtest = backtest_folds(job, alike, options, options.folds)
        else:
            backtest = Backtest.run(session, alike, options)
        scores.append(backtest.store(job, {model: model.name for model in backtest.queries}, "evaluate"))
    # Each release's columns stay where they were, and `version` was the last of the first release's.
    last = scores[0].columns[scores[0].columns.index("version") :]
    return pl.concat(scores, how="diagonal").select(pl.exclude(last), *last)


def _named_models(session: Session, names: Sequence[str], options: EvaluationOptions, asked: str) -> list[Model]:
    """Baselines and `pretrained` forecast what --target says, or else what the others do."""

    def find(name: str, counted: str) -> Model:
        kind, counted = kind_and_target(name, counted)
        is_kind = kind in MODELS or kind in DESTINATION_MODELS
        own = name_for(kind, counted) if is_kind and (name == kind and options.target) else name
        if is_kind and options.folds and not session.manifest.find_version(own):
            return Untrained(kind, counted if kind in MODELS else PICKUPS)
        return find_model(session, own, counted)

    models = [find(name, asked) for name in names]
    if options.target is None and any(model.counted == DROPOFFS for model in models):
        return [find(name, DROPOFFS) for name in names]
    for model in models:
        if model.counted != asked:
            raise UsageError(f"{model.name!r} forecasts {TARGET_NOUNS[model.counted]}. Leave out --target.")
    return models


def _default_models(session: Session, options: EvaluationOptions, counted: str) -> Sequence[Model]:
    """The saved models of demand that can be scored together, else those of destinations, else the baselines."""
    of_demand = usable_models(session, "demand", options.service, counted)
    of_destinations = usable_models(session, "destinations", options.service, counted)
    if options.target is None and (of_dropoffs := usable_models(session, "demand", options.service, DROPOFFS)):
        if of_demand:
            log.info("Models of drop-offs are scored when they are named, or with --target dropoffs.")
        of_demand = of_demand or of_dropoffs
    if of_destinations and of_demand:
        names = ", ".join(sorted(model.name for model in of_destinations))
        log.info("Destination models are scored when they are named: %s.", names)
    if outside := OutsideModel.all(session):
        log.info("Ingested forecasts are scored only when they are named: %s.", ", ".join(outside))
    if not (usable := of_demand or of_destinations):
        History.of(session, options.service, counted).span()  # with no data at all, that is the thing to say
        if options.folds:
            return [Untrained(DEFAULT_MODEL, counted)]
        log.info("No saved model fits, so these are the baselines alone. `taxiduck train` makes one.")
        return [Baseline(name, counted) for name in BASELINES]
    start, end = options.start, usable[0].history(session).span()[1]
    alike = [model for model in usable if model.services == usable[0].services]
    if options.folds:  # NAME (previous) would only be trained into NAME again
        return [model for model in alike if not model.name.endswith(previous_name(""))] or alike
    unseen = [
        model
        for model in alike
        if (model.trained_until <= start if start else model.trained_until < min(options.to or end, end))
    ]
    for model in saved_models(session, usable[0].target) if unseen else ():
        if model.counted == usable[0].counted and model.name not in {other.name for other in unseen}:
            is_alike = model.services == usable[0].services
            reason = "it was trained on this period" if is_alike else f"it forecasts {'+'.join(model.services)}"
            log.info("%s is left out: %s.", model.name, model.mismatch(session) or reason)
    return unseen or alike  # with none left, the check of the period says why
