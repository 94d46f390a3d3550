"""The model that an unattended workspace forecasts with: when it is retrained, and whether the new one takes over.

Ages are measured on the data's own clock, so a workspace with nothing new never retrains.
"""

import logging
from datetime import datetime, timedelta
from typing import Any

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.backtest import evaluate, forget_backtest
from taxiduck.forecasting.baselines import BASELINES, HISTORICAL_AVERAGE
from taxiduck.forecasting.history import DAY, History
from taxiduck.forecasting.issuing import forecast
from taxiduck.forecasting.replay import default_model
from taxiduck.forecasting.saved import Trained
from taxiduck.forecasting.training import train
from taxiduck.ingest.coverage import data_end
from taxiduck.models import DEFAULT_MODEL, MODELS
from taxiduck.workspace import SavedModel, Session, Transaction, literal
from taxiduck.workspace.refresh_settings import RefreshSettings
from taxiduck.workspace.times import floor_to, wall_clock

log = logging.getLogger(__name__)

_LEAST_HISTORY = timedelta(days=21)
_FEWEST_ISSUES = 12  # fewer forecasts than this in a day say little of drift


def previous_name(name: str) -> str:
    return f"{name} (previous)"


def serving_name(session: Session, chosen: str) -> str:
    return chosen or (default_model(session) or DEFAULT_MODEL).removesuffix(previous_name(""))


def issue(transaction: Transaction, settings: RefreshSettings) -> str | None:
    """Forecast from the data's end. If the serving model cannot, a baseline does, and the reason is returned."""
    name, failure = serving_name(transaction.session(), settings.model), None
    is_untrained = name in MODELS and name not in transaction.manifest.models
    for model in dict.fromkeys([HISTORICAL_AVERAGE if is_untrained else name, HISTORICAL_AVERAGE, "last-slot"]):
        try:
            forecast(transaction, model, at=None, horizon=None, day=None, service=None)
        except TaxiduckError as error:
            if model == "last-slot":
                raise
            failure = failure or (None if model in BASELINES else str(error))
        else:
            return failure and f"{failure} Until then, {model} stands in."
    raise AssertionError("the last baseline returns or raises")


def retrain_if_due(transaction: Transaction, settings: RefreshSettings) -> bool:
    """Returns whether a model was trained."""
    session = transaction.session()
    name = serving_name(session, settings.model)
    serving = Trained.all(session).get(name)
    if settings.retrain_after is None or not (serving or name in MODELS):
        return False
    fits = serving is not None and not serving.misfit(session)
    history = serving.history(session) if serving and fits else History.of(session)
    first, end = history.span()
    start = floor_to(end - settings.trial, history.step)
    if len(history.slots(first, start)) * history.step < _LEAST_HISTORY:
        return False
    last = session.rows(f"""
        SELECT trial_until, reason FROM retrainings WHERE model = {literal(name)} ORDER BY number DESC LIMIT 1
    """)
    if last and timedelta(0) <= end - last[0][0] < (settings.retrain_after if last[0][1] == "rollback" else DAY):
        return False
    if not (serving and fits):
        reason = "first"
    elif start - serving.trained_until >= settings.retrain_after:
        reason = "old"
    elif start > serving.trained_until and _has_drifted(session, name, end, settings.drift):
        reason = "drift"
    else:
        return False

    options: dict[str, Any] = {"service": history.service, "min_daily": 0, "horizon": None, "seed": 0}
    changes = settings.train
    if serving and fits:
        options |= {"min_daily": serving.min_daily, "horizon": serving.horizon, "seed": serving.seed}
        changes = serving.description(session)["settings"] | changes
    kind = serving.kind if serving else name
    _try_new_model(transaction, name, kind, reason, start, end, changes=changes, **options)
    return True


def _has_drifted(session: Session, name: str, end: datetime, drift: float) -> bool:
    """Whether its error over the last day, against the average's, has grown since its trial. A shock hits both."""
    [(issues, ratio)] = session.rows(f"""
        SELECT count(DISTINCT issued_at), rmse(actual, forecast) / rmse(actual, average) FROM forecast_outcomes
        WHERE model = {literal(name)} AND horizon = 1 AND slot >= {literal(end - DAY)} AND average IS NOT NULL
    """)
    at_first = session.value(f"""
        SELECT new_rmse / average_rmse FROM retrainings
        WHERE model = {literal(name)} AND replaced ORDER BY number DESC LIMIT 1
    """)
    return issues >= min(_FEWEST_ISSUES, DAY // session.layout.step) and (ratio or 0) > drift * (at_first or 1)


def _try_new_model(
    transaction: Transaction, name: str, kind: str, reason: str, start: datetime, end: datetime, **options: Any
) -> None:
    """Train up to `start`, and score the new model and the serving one on the days from there, which neither saw."""
    models, new, rival = transaction.manifest.models, f"{name} (new)", HISTORICAL_AVERAGE if reason == "first" else name

    def scores(*names: str) -> dict[str, float]:
        rows = evaluate(transaction, names, start=start, to=end, horizon=1, service=None)
        return dict(rows.select("model", "rmse").iter_rows())

    train(transaction, kind, start=None, until=start, use_all=False, name=new, **options)
    rmse = scores(new, rival)
    candidate, replaced = models.pop(new), rmse[new] <= rmse[rival]
    forget_backtest(transaction, new)
    if replaced:
        _put_in_service(transaction, name, candidate)
        scores(name)
    log.info(
        "The new %s has an RMSE of %.4g against %.4g, so it %s.",
        name, rmse[new], rmse[rival], "takes over" if replaced else "is not used",
    )  # fmt: skip
    figures = {"new_rmse": rmse[new], "serving_rmse": rmse[rival], "average_rmse": rmse[HISTORICAL_AVERAGE]}
    _record(transaction, model=name, reason=reason, trial_from=start, trial_until=end, replaced=replaced, **figures)


def _put_in_service(transaction: Transaction, name: str, model: SavedModel) -> None:
    models = transaction.manifest.models
    if name in models:
        models.pop(previous_name(name), None)
        models[previous_name(name)] = models.pop(name)
    models[name] = model
    for scored in (name, previous_name(name)):
        forget_backtest(transaction, scored)


def roll_back(transaction: Transaction, chosen: str) -> None:
    session = transaction.session()
    name = serving_name(session, chosen)
    if previous_name(name) not in transaction.manifest.models:
        raise TaxiduckError(f"No refresh has replaced {name!r}, so there is nothing to bring back.")
    earlier = transaction.manifest.models.pop(previous_name(name))
    _put_in_service(transaction, name, earlier)
    end = data_end(session)
    _record(
        transaction, model=name, reason="rollback", trial_until=end or earlier.facts["trained_until"], replaced=True
    )
    log.info("%s is again the model trained until %s.", name, earlier.facts["trained_until"])


def _record(transaction: Transaction, **row: object) -> None:
    row |= {
        "number": transaction.next_number("retraining"),
        "decided_at": wall_clock(transaction.manifest.layout.timezone),
    }
    new = ", ".join(f"{literal(value)} AS {name}" for name, value in row.items())
    transaction.put("retrainings", "all", f"FROM stored.retrainings UNION ALL BY NAME SELECT {new}")
