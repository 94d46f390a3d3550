"""`evaluate`: replay a period with each model, and store the rows that the scores views read."""

import logging
from collections.abc import Sequence
from datetime import datetime

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.baselines import BASELINES, HISTORICAL_AVERAGE, Baseline
from taxiduck.forecasting.history import HELD_BACK, History, ceil_to, check_horizon, when
from taxiduck.forecasting.outside import Outside
from taxiduck.forecasting.replay import Model, find_model, shared_history, usable_models
from taxiduck.forecasting.saved import Trained
from taxiduck.forecasting.scenarios import Sampled, can_sample, cannot_sample, sample_name, sampling_seed
from taxiduck.workspace import Session, Transaction, literal

log = logging.getLogger(__name__)


def evaluate(
    transaction: Transaction,
    names: Sequence[str],
    *,
    start: datetime | None,
    to: datetime | None,
    horizon: int,
    service: str | None,
    sample: bool = False,
    seed: int | None = None,
) -> pl.DataFrame:
    """Returns this evaluation's rows of `scores`, the best model first."""
    session = transaction.session()
    check_horizon(horizon, session.layout.step)
    seed = sampling_seed(seed, "--sample", sample)
    if start is not None and to is not None and start >= to:
        raise UsageError(f"--from ({when(start)}) must be before --to ({when(to)}).")
    named = [find_model(session, name) for name in names] or _default_models(session, service, start, to)
    distinct = list({model.name: model for model in [*named, Baseline(HISTORICAL_AVERAGE)]}.values())
    history = shared_history(session, distinct, service)
    models: list[Model | Sampled] = [*distinct, *(_samples(session, distinct, seed) if sample else [])]
    trained = [model for model in models if isinstance(model, Trained)]
    outside = [model for model in models if isinstance(model, Outside)]
    if short := [model for model in outside if model.horizon < horizon]:
        raise TaxiduckError(f"--horizon {horizon} is too far. {short[0].extent()}")
    if outside:
        start, to = _outside_period(history, outside, trained, start, to)
    start, stop = scored_period(history, trained, start, to)

    # Further horizons are issued before the period, but never while a model was still learning.
    first_issue = max([start - (horizon - 1) * history.step, *(model.trained_until for model in trained)])
    log.info("Replaying %s from %s up to %s.", history.label, when(start), when(stop))
    in_scope = _scope(history, trained, start, stop)
    session.execute("CREATE OR REPLACE TEMP TABLE replayed AS FROM stored.forecasts LIMIT 0")
    for model in models:
        replay = model.replay_with_totals if isinstance(model, Trained) else model.replay
        query = f"FROM ({replay(history, first_issue, stop, horizon)}) WHERE {in_scope}"
        session.execute(f"INSERT INTO replayed BY NAME SELECT {literal(model.name)} AS model, * FROM ({query})")
    session.execute(f"""
        CREATE OR REPLACE TEMP TABLE asked AS
        SELECT area, slot, horizon, pickups AS actual, coalesce(answers, 0) = {len(models)} AS scored
        FROM staging.forecast_steps({literal(first_issue)}, {literal(stop)}, {horizon})
        JOIN slots_between({literal(start)}, {literal(stop)}) USING (slot)
        JOIN demand_of({literal(history.service)}) USING (slot)
        LEFT JOIN (SELECT area, slot, horizon, count(*) AS answers FROM replayed GROUP BY ALL)
            USING (area, slot, horizon)
        WHERE stretch = 1 AND {in_scope}
    """)
    if not session.value("SELECT bool_or(scored) FROM asked"):
        if outside:
            raise TaxiduckError(
                f"No area and slot from {when(start)} up to {when(stop)} is forecast by every model. Check that the "
                "areas are those of `demand`, and that the historical average has an earlier week. "
                + " ".join(model.extent() for model in outside)
            )
        raise TaxiduckError(
            f"Too little history: no slot from {when(start)} up to {when(stop)} can be forecast by every model. "
            f"The historical average needs the same slot in one of the five weeks before. {history.extent()}"
        )

    number = transaction.next_number("evaluation")
    for model in models:
        rows = f"""
            SELECT {number} AS evaluation, {literal(model.name)} AS model, {literal(history.label)} AS service,
                asked.*, forecast, median, p10, p90, dispersion, slot_spread, day_spread
            FROM asked LEFT JOIN (FROM replayed WHERE model = {literal(model.name)}) USING (area, slot, horizon)
            ORDER BY horizon, slot, area
        """
        transaction.put("backtests", _key(model.name), rows)
    session.execute("DROP TABLE replayed; DROP TABLE asked")
    scores = session.frame(f"FROM scores WHERE evaluation = {number} ORDER BY horizon, rmse, model")
    for name, missed in scores.group_by("model", maintain_order=True).agg(pl.sum("missed")).iter_rows():
        if missed:
            log.info("%s has no forecast for %s rows, which are scored for no model.", name, f"{missed:,}")
    return scores


def _scope(history: History, trained: list[Trained], start: datetime, stop: datetime) -> str:
    """SQL for the areas to ask about. Those that --min-daily left out of every model can be most of a fine grid."""
    if not trained or not all(model.min_daily for model in trained):
        return "true"
    areas = sorted({area for model in trained for area in model.areas(history.session)})
    condition = f"area IN (SELECT unnest({literal(areas)}))"
    [(others, share)] = history.session.rows(f"""
        SELECT count(DISTINCT area) FILTER (NOT kept), sum(pickups) FILTER (NOT kept) / nullif(sum(pickups), 0)
        FROM (SELECT *, {condition} AS kept FROM demand_of({literal(history.service)}))
        WHERE slot >= {literal(start)} AND slot < {literal(stop)}
    """)
    if others:
        share = 100 * (share or 0)
        log.info("Leaving out %s areas that --min-daily did not keep, with %.2g%% of pickups.", f"{others:,}", share)
    return condition


def forget_backtest(transaction: Transaction, name: str) -> None:
    transaction.drop("backtests", _key(name))
    if sample_name(name) not in transaction.manifest.models:
        transaction.drop("backtests", _key(sample_name(name)))


def _samples(session: Session, models: list[Model], seed: int) -> list[Sampled]:
    samples = [Sampled(model, seed) for model in models if can_sample(model)]
    if not samples:
        raise cannot_sample(models[0].name)
    for model in models:
        if isinstance(model, Trained) and not can_sample(model):
            log.info("%s cannot draw samples, so only its mean is scored.", model.name)
    for sample in samples:
        if sample.name in {*Trained.all(session), *Outside.all(session)}:
            raise TaxiduckError(f"The sample is scored as {sample.name!r}, but a model has that name. Remove it first.")
    return samples


def _key(name: str) -> str:
    return f"model-{name}"


def _default_models(session: Session, service: str | None, start: datetime | None, to: datetime | None) -> list[Model]:
    """The saved models that can be scored together on the period, or else the baselines."""
    if outside := Outside.all(session):
        log.info("Ingested forecasts are scored only when they are named: %s.", ", ".join(outside))
    usable = [model for model in usable_models(session) if service is None or model.services == (service,)]
    if not usable:
        History.of(session, service).span()  # with no data at all, that is the thing to say
        log.info("No saved model fits, so these are the baselines alone. `taxiduck train` makes one.")
        return [Baseline(name) for name in BASELINES]
    end = usable[0].history(session).span()[1]
    alike = [model for model in usable if model.services == usable[0].services]
    unseen = [
        model
        for model in alike
        if (model.trained_until <= start if start else model.trained_until < min(to or end, end))
    ]
    for model in Trained.all(session).values():
        if unseen and model not in unseen:
            reason = "it was trained on this period" if model in alike else f"it forecasts {'+'.join(model.services)}"
            log.info("%s is left out: %s.", model.name, model.misfit(session) or reason)
    return [*(unseen or alike)]  # with none left, the check of the period says why


def _outside_period(
    history: History, outside: list[Outside], trained: list[Trained], start: datetime | None, to: datetime | None
) -> tuple[datetime, datetime]:
    """An end that is not given comes from the slots that all outside models span, after any model's training."""
    first = max(model.first_slot for model in outside)
    stop = min(model.last_slot for model in outside) + history.step
    to = to or stop
    start = start or max([first, *(model.trained_until for model in trained if model.trained_until < to)])
    if max(start, first) >= min(to, stop):
        raise TaxiduckError("No slot of the period has forecasts to score. " + " ".join(m.extent() for m in outside))
    return start, to


def scored_period(
    history: History, trained: list[Trained], start: datetime | None, to: datetime | None
) -> tuple[datetime, datetime]:
    """From the first covered slot to be scored to the end of the last."""
    stop = ceil_to(to, history.step) if to else history.span()[1]
    latest = max(trained, key=lambda model: model.trained_until, default=None)
    if start is None:
        start = min(stop, history.span()[1]) - HELD_BACK
        if latest and start < latest.trained_until < min(stop, history.span()[1]):
            start = latest.trained_until
    slots = history.slots(start, stop)
    if slots.is_empty():
        period = f"from {when(start)} up to {when(stop)}" if start < stop else f"from {when(start)} on"
        raise TaxiduckError(f"There is no data {period}. {history.extent()}")
    if latest and slots[0] < latest.trained_until:
        later_data = latest.trained_until < history.span()[1]
        remedy = f"Evaluate --from '{when(latest.trained_until)}'" if later_data else "Ingest later data"
        raise TaxiduckError(
            f"The model {latest.name!r} was trained on data up to {when(latest.trained_until)}, so it cannot be "
            f"scored fairly from {when(slots[0])}. {remedy}, or train it again with an earlier --until."
        )
    return slots[0], slots[-1] + history.step
