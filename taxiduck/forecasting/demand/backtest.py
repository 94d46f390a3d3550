"""Backtest each model of demand, and give the rows that the views of scores read."""

import logging
from collections.abc import Sequence
from datetime import datetime

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import (
    History,
    check_horizon,
    when,
)
from taxiduck.forecasting.demand.observed_weather import with_observed_weather
from taxiduck.forecasting.demand.outside import OutsideModel
from taxiduck.forecasting.demand.scenarios import Sampled, cannot_sample, sampling_seed
from taxiduck.forecasting.model import DemandModel, Model
from taxiduck.forecasting.options import EvaluationOptions
from taxiduck.forecasting.periods import limits_of
from taxiduck.models import PICKUPS
from taxiduck.workspace import Session, literal
from taxiduck.workspace.limits import spill_early

log = logging.getLogger(__name__)


def backtest(
    history: History, models: Sequence[DemandModel], start: datetime, stop: datetime, options: EvaluationOptions
) -> dict[Model, str]:
    session, horizon = history.session, check_horizon(options.horizon, history.step)
    seed = sampling_seed(options.seed, "--sample", options.sample)
    for model in models:
        if (model.max_horizon or horizon) < horizon:
            raise TaxiduckError(f"--horizon {horizon} is too far. {model.limits()}")
    trained = [model for model in models if model.trained_until]
    samples = _samples(session, models, seed) if options.sample else []
    models = [*models, *samples, *(with_observed_weather(session, models) if options.weather == "observed" else [])]

    # Further horizons are issued before the period, but never while a model was still learning.
    first_issue = max([start - (horizon - 1) * history.step, *filter(None, (model.trained_until for model in models))])
    subject = history.label if history.target == PICKUPS else f"the {history.noun} of {history.label}"
    log.info("Backtesting %s from %s up to %s.", subject, when(start), when(stop))
    spill_early(session.connection, session.root)
    in_scope = _scope(session, trained)
    session.execute("CREATE OR REPLACE TEMP TABLE predicted AS FROM stored.forecasts LIMIT 0")
    for model in models:
        query = f"FROM ({model.forecasts_with_totals(history, first_issue, stop, horizon)}) WHERE {in_scope}"
        session.execute(f"INSERT INTO predicted BY NAME SELECT {literal(model.name)} AS model, * FROM ({query})")
    session.execute(f"""
        CREATE OR REPLACE TEMP TABLE asked AS
        SELECT area, slot, horizon, actual, coalesce(answers, 0) = {len(models)} AS scored
        FROM staging.forecast_steps({literal(first_issue)}, {literal(stop)}, {horizon})
        JOIN slots_between({literal(start)}, {literal(stop)}) USING (slot)
        JOIN {history.actuals} USING (slot)
        LEFT JOIN (SELECT area, slot, horizon, count(*) AS answers FROM predicted GROUP BY ALL)
            USING (area, slot, horizon)
        WHERE stretch = 1 AND {in_scope}
    """)
    if not session.value("SELECT bool_or(scored) FROM asked"):
        if limits := limits_of(models):
            raise TaxiduckError(
                f"No area and slot from {when(start)} up to {when(stop)} is forecast by every model. Check that the "
                "areas are those of `demand`, and that the historical average has an earlier week. " + limits
            )
        raise TaxiduckError(
            f"Too little history: no slot from {when(start)} up to {when(stop)} can be forecast by every model. "
            f"The historical average needs the same slot in one of the five weeks before. {history.extent()}"
        )

    return {
        model: f"""
            SELECT asked.*, forecast, median, p10, p90, dispersion, slot_spread, day_spread
            FROM asked LEFT JOIN (FROM predicted WHERE model = {literal(model.name)}) USING (area, slot, horizon)
            ORDER BY horizon, slot, area
        """
        for model in models
    }


def _scope(session: Session, trained: Sequence[DemandModel]) -> str:
    """SQL for the areas to ask about. Those that --min-daily left out of every model can be most of a fine grid."""
    chosen = [model.chosen_areas(session) for model in trained]
    if not chosen or not all(chosen):
        return "true"
    return f"area IN (SELECT unnest({literal(sorted({area for areas in chosen for area in areas or ()}))}))"


def _samples(session: Session, models: Sequence[DemandModel], seed: int) -> list[Sampled]:
    samples = [Sampled(model, seed) for model in models if model.can_sample]
    if not samples:
        raise cannot_sample(models[0].name)
    for model in models:
        if model.version and not model.can_sample:
            log.info("%s cannot draw samples, so only its mean is scored.", model.name)
    for sample in samples:
        if sample.name in {*session.manifest.models, *OutsideModel.all(session)}:
            raise TaxiduckError(f"The sample is scored as {sample.name!r}, but a model has that name. Remove it first.")
    return samples
