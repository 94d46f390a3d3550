"""Evaluating and forecasting. The work is imported on use, since it brings Polars and torch."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

from taxiduck.api.base import Time, WorkspaceBase, local_time

if TYPE_CHECKING:
    import polars as pl


class ForecastJobs(WorkspaceBase):
    def evaluate(
        self,
        *models: str | Sequence[str],
        start: Time | None = None,
        to: Time | None = None,
        horizon: int = 1,
        service: str | None = None,
        sample: bool = False,
        seed: int | None = None,
    ) -> pl.DataFrame:
        """Replay the slots from `start` up to `to`, and return their `scores` beside the historical average's.

        With no names it takes the saved models, and with no period the last two weeks. With `sample`, one draw
        from each model that can sample is scored too, as `NAME (sample)`.
        """
        from taxiduck.forecasting.backtest import evaluate

        names = [name for group in models for name in ([group] if isinstance(group, str) else group)]
        with self.store.write() as transaction:
            start, to = local_time(start, transaction), local_time(to, transaction)
            return evaluate(
                transaction, names, start=start, to=to, horizon=horizon, service=service, sample=sample, seed=seed
            )

    def forecast(
        self,
        model: str | None = None,
        *,
        at: Time | None = None,
        horizon: int | None = None,
        day: str | date | None = None,
        service: str | None = None,
        scenarios: int | None = None,
        seed: int | None = None,
    ) -> pl.DataFrame:
        """Forecast every area from the slots before `at`, and return the rows that this adds to `forecasts`.

        By default it is issued at the end of the data, for the next 24 hours. With `scenarios`, it also draws that
        many paths, and returns the rows that this adds to `forecast_scenarios` instead.
        """
        from taxiduck.forecasting.issuing import forecast

        with self.store.write() as transaction:
            return forecast(
                transaction,
                model,
                at=local_time(at, transaction),
                horizon=horizon,
                day=day,
                service=service,
                scenarios=scenarios,
                seed=seed,
            )
