"""The predictors beside the bound, by decile of predictability, for the view `predictability_deciles`."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.models.base import A_MONDAY, Floats, Panel, known_slots
from taxiduck.models.zhao.area_mlp import AreaMlp
from taxiduck.models.zhao.by_predictability import ByPredictability, Settings
from taxiduck.models.zhao.level_forecaster import LevelForecast, LevelForecaster
from taxiduck.models.zhao.lzw import Lzw
from taxiduck.models.zhao.markov import Markov
from taxiduck.predictability.bounds import bounds, busy_series
from taxiduck.predictability.series import DAY, Demand
from taxiduck.progress import progress_bar
from taxiduck.workspace import Transaction, literal

log = logging.getLogger(__name__)

PREDICTORS: dict[str, type[LevelForecaster]] = {
    "markov": Markov,
    "lzw": Lzw,
    "area-mlp": AreaMlp,
    "by-predictability": ByPredictability,
}
WEEK = timedelta(days=7)

Weather = Callable[[datetime, datetime], Floats]
"""`Panel.weather` for a period, at the workspace's own step."""


def store_deciles(
    transaction: Transaction,
    demand: Demand,
    start: datetime,
    stop: datetime,
    min_daily: float,
    ln: bool,
    settings: Settings,
    weather: Weather,
) -> pl.DataFrame:
    """The last week tests and the three before it train. Only those three choose, rank and route the areas."""
    if demand.step > DAY:
        raise UsageError("--predictors needs a --step of at most 1d.")
    session, q, day = demand.session, settings.q, DAY // demand.step
    start, split = max(start, stop - 4 * WEEK), stop - WEEK
    if split - start < WEEK:
        raise TaxiduckError(f"--predictors needs at least 14 days, and the period has {(stop - start) / DAY:.3g}.")
    series, trained = busy_series(demand, start, stop, min_daily, split), (split - start) // demand.step
    known = known_slots(series.counts)
    if known[:trained].sum() < 6 * day or not known[trained:].any():
        raise TaxiduckError(
            f"--predictors needs data in the week from {split:%Y-%m-%d}, and a week of it in the three before. "
            "Choose another --to; `taxiduck status` shows the gaps."
        )
    ranked = bounds(series, trained, q, ln).with_row_index("position").sort("pi_max", "area")
    ranked = ranked.with_columns(decile=pl.int_range(pl.len()) * 10 // pl.len() + 1)
    slots_in_step = demand.step // session.layout.step
    known_weather = weather(start, stop)[slots_in_step - 1 :: slots_in_step]
    log.info(f"Training the predictors from {start:%Y-%m-%d}, and testing on the week from {split:%Y-%m-%d %H:%M}.")
    if np.isnan(known_weather[:trained]).all():
        log.info("There is no weather for those weeks, so area-mlp reads only the time. Try `taxiduck fetch weather`.")

    panel = Panel(series.counts, {}, day, (start - A_MONDAY) // demand.step, weather=known_weather)
    _warm_up(panel, trained, settings)
    scores = []
    with progress_bar(ranked.height, "Predictors") as bar:
        for (decile,), areas in ranked.group_by("decile", maintain_order=True):
            group = replace(panel, counts=panel.counts[:, areas["position"].to_numpy()])
            for name, kind in PREDICTORS.items():
                forecast, seconds = _run(kind, group, trained, settings)
                score = _score(demand, group.counts[trained:], forecast, q)
                scores.append(score.with_columns(decile=decile, predictor=pl.lit(name), seconds=seconds))
            bar.update(areas.height)

    session.register("ranked_areas", ranked)
    session.register("decile_scores", pl.concat(scores))
    rows = f"""
        SELECT {demand.names(q)}, {literal(start)} AS trained_from, {literal(split)} AS tested_from, *
        FROM decile_scores JOIN (
            SELECT decile, logarithm, count(*) AS areas, count_if(quiet) AS quiet_areas, avg(pi_max) AS pi_max
            FROM ranked_areas GROUP BY ALL
        ) USING (decile)
    """
    transaction.put("predictability_deciles", demand.key(q), rows)
    return session.frame(f"{demand.rows_of('predictability_deciles', q)} ORDER BY decile, predictor")


def _run(kind: type[LevelForecaster], panel: Panel, trained: int, settings: Settings) -> tuple[LevelForecast, float]:
    """Each step after the first `trained`, forecast one step ahead, and the CPU seconds for that and for training."""
    assert panel.weather is not None
    started = time.process_time()
    training = replace(panel, counts=panel.counts[:trained], weather=panel.weather[:trained])
    model = kind.fit(training, settings, 1, 0, lambda *_: None)
    lead = model.history_slots(panel.slots_per_day)
    before = ((max(0, lead - trained), 0), (0, 0))
    counts, weather = (np.pad(rows, before, constant_values=np.nan) for rows in (panel.counts, panel.weather))
    padded = replace(panel, counts=counts, weather=weather, first_slot=panel.first_slot - before[0][0])
    forecast = model.forecast_levels(padded, range(before[0][0] + trained, len(counts)), 1)
    return forecast, time.process_time() - started


def _warm_up(panel: Panel, trained: int, settings: Settings) -> None:
    """Compiling and importing happen once, and must not be charged to the first decile."""
    made_up = np.arange(len(panel.counts), dtype=np.float32)[:, None] % 2 * settings.q
    for kind in PREDICTORS.values():
        _run(kind, replace(panel, counts=made_up), trained, replace(settings, steps=1))


def _score(demand: Demand, actual: Floats, forecast: LevelForecast, q: int) -> pl.DataFrame:
    columns = {"actual": actual.ravel(), "forecast": forecast.mean.ravel(), "level": forecast.level.ravel()}
    demand.session.register("tested", pl.DataFrame(columns, nan_to_null=True))
    return demand.session.frame(f"""
        SELECT
            count(*) AS n,
            avg((actual_level = level)::INTEGER) AS right_levels,
            smape(actual_level * {q}, level * {q}) AS smape_levels,
            smape(actual, forecast) AS smape
        FROM (SELECT *, floor(actual::DOUBLE / {q}) AS actual_level FROM tested WHERE actual IS NOT NULL)
    """)
