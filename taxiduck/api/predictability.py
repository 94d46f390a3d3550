"""The limit of predictability. The work is imported on use, since it brings Polars and Numba."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from taxiduck.api.base import Time, WorkspaceBase, local_time
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace.times import floor_to, format_duration

if TYPE_CHECKING:
    import polars as pl

    from taxiduck.forecasting.history import History

_MOST_Q = 1_000_000_000


class PredictabilityJobs(WorkspaceBase):
    def predictability(
        self,
        *,
        q: int = 10,
        step: str | timedelta | None = None,
        service: str | None = None,
        min_daily: float = 0,
        start: Time | None = None,
        to: Time | None = None,
        ln: bool = False,
        predictors: bool = False,
        settings: Mapping[str, object] | None = None,
    ) -> pl.DataFrame:
        """Measure each area's entropies and bounds, and return the new rows of the view `predictability`.

        With `predictors`, also try the predictors with these `settings`, and return the new rows of
        `predictability_deciles` instead.
        """
        from taxiduck.forecasting.history import History
        from taxiduck.predictability.bounds import store_bounds
        from taxiduck.predictability.series import Demand, choose_step

        _check(q, min_daily, predictors, settings or {})
        if predictors:
            from taxiduck.forecasting.inputs import load_weather
            from taxiduck.forecasting.settings import build_settings
            from taxiduck.predictability.deciles import store_deciles

            # This model's settings include the other three's.
            chosen = build_settings("by-predictability", {**(settings or {}), "q": q})
        with self.store.write() as transaction:
            session = transaction.session()
            history = History.of(session, service)
            demand = Demand(session, history.service, history.label, choose_step(step, history.step))
            period = _period(history, demand.step, local_time(start, transaction), local_time(to, transaction))
            rows = store_bounds(transaction, demand, *period, q, min_daily, ln)
            if not predictors:
                return rows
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
    from taxiduck.forecasting.history import DAY, ceil_to, when

    if start is not None and to is not None and start >= to:
        raise UsageError(f"--from ({when(start)}) must be before --to ({when(to)}).")
    first, end = history.span()
    start = ceil_to(max(start or first, first), min(step, DAY))
    steps = (floor_to(min(to or end, end), history.step) - start) // step
    if steps < 1:
        raise TaxiduckError(f"The period holds no whole step of {format_duration(step)}. {history.extent()}")
    return start, start + steps * step
