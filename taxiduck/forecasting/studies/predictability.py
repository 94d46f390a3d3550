"""`predictability`: the study of Zhao et al. (2016), on the demand and the weather that the other models read."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import (
    DAY,
    History,
    ceil_to,
)
from taxiduck.forecasting.data.inputs import load_weather
from taxiduck.forecasting.periods import check_order
from taxiduck.forecasting.settings import build_settings
from taxiduck.predictability.bounds import store_bounds
from taxiduck.predictability.series import Demand, choose_step
from taxiduck.workspace import Transaction
from taxiduck.workspace.times import floor_to, format_duration

_MOST_Q = 1_000_000_000


def measure_predictability(
    transaction: Transaction,
    *,
    q: int,
    step: str | timedelta | None,
    service: str | None,
    min_daily: float,
    start: datetime | None,
    to: datetime | None,
    ln: bool,
    predictors: bool,
    settings: Mapping[str, object],
) -> pl.DataFrame:
    _check(q, min_daily, predictors, settings)
    # This model's settings include the other three's.
    chosen = build_settings("by-predictability", {**settings, "q": q}) if predictors else None
    session = transaction.session()
    history = History.of(session, service)
    demand = Demand(session, history.service, history.label, choose_step(step, history.step))
    period = _period(history, demand.step, start, to)
    rows = store_bounds(transaction, demand, *period, q, min_daily, ln)
    if chosen is None:
        return rows
    from taxiduck.predictability.deciles import store_deciles

    return store_deciles(
        transaction, demand, *period, min_daily, ln, chosen, lambda a, b: load_weather(session, a, b, b)[0]
    )


def _check(q: int, min_daily: float, predictors: bool, settings: Mapping[str, object]) -> None:
    if not isinstance(q, int) or not 1 <= q <= _MOST_Q:
        raise UsageError(f"--q must be a whole number from 1 to {_MOST_Q:,}, not {q!r}.")
    if not 0 <= min_daily < math.inf:
        raise UsageError(f"--min-daily must be a number from 0 up, not {min_daily}.")
    if settings and not predictors:
        raise UsageError("--set changes the predictors' settings, so it needs --predictors.")
    if "q" in settings:
        raise UsageError("Give q with --q, so that the bounds and the predictors share it.")


def _period(
    history: History, step: timedelta, start: datetime | None, to: datetime | None
) -> tuple[datetime, datetime]:
    """The whole steps that lie within both the data and the period asked for. Steps of days start at midnight."""
    check_order(start, to, "--from", "--to")
    first, end = history.span()
    start = ceil_to(max(start or first, first), min(step, DAY))
    steps = (floor_to(min(to or end, end), history.step) - start) // step
    if steps < 1:
        raise TaxiduckError(f"The period holds no whole step of {format_duration(step)}. {history.extent()}")
    return start, start + steps * step
