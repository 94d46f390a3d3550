"""When `refresh` retrains the model that it forecasts with, and whether the new one takes over.

Ages are measured on the data's own clock, so a workspace with nothing new never retrains.
"""

import logging
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.backtest import Backtest
from taxiduck.forecasting.data.history import (
    DAY,
    History,
)
from taxiduck.forecasting.demand.pretrained import Pretrained
from taxiduck.forecasting.lookup import as_model, saved_models
from taxiduck.forecasting.model import Model
from taxiduck.forecasting.options import EvaluationOptions, TrainingOptions
from taxiduck.forecasting.saved import SavedModel
from taxiduck.forecasting.serving import serving_name
from taxiduck.forecasting.training import train_version, training_like
from taxiduck.forecasting.versions import expire_unnamed, previous_name, promote
from taxiduck.models import DEFAULT_MODEL, MODELS, PICKUPS
from taxiduck.workspace import Session, Transaction, literal
from taxiduck.workspace.refresh_settings import RefreshSettings
from taxiduck.workspace.times import floor_to, wall_clock

log = logging.getLogger(__name__)

_SAVED_BY = "refresh"
_LEAST_HISTORY = timedelta(days=21)
_FEWEST_ISSUES = 12  # fewer forecasts than this in a day say little of drift


@dataclass(frozen=True)
class Retraining:
    """One that is due. The new model learns up to `start`, and is tried on the days from there up to `end`."""

    options: TrainingOptions
    serving: SavedModel | None
    """None if there is none that fits the workspace."""
    pointed_to: int | None
    reason: str
    start: datetime
    end: datetime


def due_retraining(session: Session, settings: RefreshSettings) -> Retraining | None:
    name = serving_name(session, settings.model)
    serving = next(
        (model for model in saved_models(session, "demand") if (model.name, model.counted) == (name, PICKUPS)), None
    )
    if settings.retrain_after is None or not (serving or name in MODELS):
        return None
    fits = serving is not None and not serving.mismatch(session)
    history = serving.history(session) if serving and fits else History.of(session)
    first, end = history.span()
    start = floor_to(end - settings.trial, history.step)
    if len(history.slots(first, start)) * history.step < _LEAST_HISTORY:
        return None
    last = session.rows(f"""
        SELECT trial_until, reason FROM retrainings WHERE model = {literal(name)} ORDER BY number DESC LIMIT 1
    """)
    if last and timedelta(0) <= end - last[0][0] < (settings.retrain_after if last[0][1] == "rollback" else DAY):
        return None
    if not (serving and fits):
        reason = "first"
    elif start - serving.trained_until >= settings.retrain_after:
        reason = "old"
    elif start > serving.trained_until and _has_drifted(session, serving, end, settings.drift):
        reason = "drift"
    else:
        return None

    kind = serving.kind if serving else name
    options = TrainingOptions(kind, name, until=start, service=history.service, settings=settings.train)
    if serving and fits:
        kept = training_like(session, serving)
        options = replace(kept, name=name, until=start, settings={**kept.settings, **settings.train})
    return Retraining(options, serving if fits else None, session.manifest.model_names.get(name), reason, start, end)


def _has_drifted(session: Session, model: SavedModel, end: datetime, drift: float) -> bool:
    """Whether its error over the last day, against the average's, has grown since its trial. A shock hits both."""
    [(issues, ratio)] = session.rows(f"""
        SELECT count(DISTINCT issued_at), rmse(actual, forecast) / rmse(actual, average) FROM forecast_outcomes
        WHERE model = {literal(model.name)} AND coalesce(version = {model.version}, true)
            AND horizon = 1 AND slot >= {literal(end - DAY)} AND average IS NOT NULL
    """)
    at_first = session.value(f"""
        SELECT new_rmse / average_rmse FROM retrainings
        WHERE model = {literal(model.name)} AND coalesce(new_version = {model.version}, true) AND replaced
        ORDER BY number DESC LIMIT 1
    """)
    return issues >= min(_FEWEST_ISSUES, DAY // session.layout.step) and (ratio or 0) > drift * (at_first or 1)


def retrain(transaction: Transaction, due: Retraining) -> None:
    """Score a new model and the serving one on days that neither saw, and let the better one serve."""
    session, name, serving, options = transaction.session(), due.options.name, due.serving, due.options
    new = as_model(f"{name} (new)", train_version(transaction, options, saved_by=_SAVED_BY).record)
    # A user who asks for another kind wants that one, even if pretrained is better.
    incumbent = serving or (Pretrained() if options.kind == DEFAULT_MODEL else None)
    backtest = Backtest.run(session, [new, *filter(None, [incumbent])], EvaluationOptions(due.start, due.end))
    rmse = {
        model: session.value(f"SELECT rmse(actual, forecast) FROM ({query}) WHERE scored")
        for model, query in backtest.queries.items()
    }
    average = backtest.average
    rival = incumbent or average
    replaced = rmse[new] <= rmse[rival]
    names: dict[Model, str] = {average: average.name}
    if serving:
        names[serving] = previous_name(name) if replaced else name
    backtest.store(transaction, names | {new: name} if replaced else names, _SAVED_BY)

    def decide(latest: Transaction) -> None:
        if latest.manifest.model_names.get(name) != due.pointed_to:
            raise TaxiduckError(f"{name} was replaced while refresh trained another, which is therefore not used.")
        if replaced:
            promote(latest, name, new.version)
        expire_unnamed(latest, lambda version: version.metadata.get("saved_by") == _SAVED_BY)

    transaction.on_commit(decide)
    log.info(
        "The new %s has an RMSE of %.4g against %.4g, so it %s.",
        name, rmse[new], rmse[rival], "takes over" if replaced else "is not used",
    )  # fmt: skip
    figures = {"new_rmse": rmse[new], "serving_rmse": rmse[rival], "average_rmse": rmse[average]}
    versions = {"new_version": new.version, "serving_version": rival.version}
    trial = {"trial_from": due.start, "trial_until": due.end, "replaced": replaced}
    record_decision(transaction, model=name, reason=due.reason, **trial, **figures, **versions)


def record_decision(transaction: Transaction, **row: object) -> None:
    """As a row of `retrainings`."""
    row["decided_at"] = wall_clock(transaction.manifest.layout.timezone)
    transaction.on_commit(
        lambda latest: latest.append("retrainings", row | {"number": latest.next_number("retraining")})
    )
