"""Forecasts."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from taxiduck.api.arguments import Time, as_time, check_names, local_time
from taxiduck.api.methods.base import Methods

if TYPE_CHECKING:
    import polars as pl


class Forecasting(Methods):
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
        by: str | None = None,
    ) -> pl.DataFrame:
        """Forecast every area from the slots before `at`, and return the rows that this adds to `forecasts`.

        By default it is issued at the end of the data, for the next 24 hours. With `scenarios`, it also draws that
        many paths, and returns the rows that this adds to `forecast_scenarios` instead. With `by`, a column of
        `areas` such as "borough", it also sums the areas that share a value, and returns those rows of
        `forecast_groups`. A destination model renews its week in `predicted_destinations`, and returns the first
        slot's rows.
        """
        from taxiduck.forecasting.issuing import forecast
        from taxiduck.forecasting.options import ForecastOptions

        check_names(model=model, service=service)
        day = None if day is None else as_time(day, "day")
        with self.store.job() as job:
            options = ForecastOptions(local_time(at, job), horizon, day, service, scenarios, seed, by)
            return forecast(job, model, options)
