"""Training, evaluating and forecasting. The work is imported on use, since it brings Polars and torch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING

from taxiduck.api.base import WorkspaceBase
from taxiduck.models import DEFAULT_MODEL
from taxiduck.workspace import Transaction
from taxiduck.workspace.times import parse_time

if TYPE_CHECKING:
    import polars as pl

Time = str | date | datetime


def _local(value: Time | None, transaction: Transaction) -> datetime | None:
    return None if value is None else parse_time(value, transaction.manifest.layout.timezone)


class ForecastJobs(WorkspaceBase):
    def train(
        self,
        model: str = DEFAULT_MODEL,
        *,
        start: Time | None = None,
        until: Time | None = None,
        use_all: bool = False,
        service: str | None = None,
        min_daily: float = 0,
        horizon: int | None = None,
        name: str | None = None,
        seed: int = 0,
        settings: Mapping[str, object] | None = None,
    ) -> pl.DataFrame:
        """Train a kind of model on the demand from `start` up to `until`, save it, and describe it in one row.

        With neither `until` nor `use_all`, the last two weeks are held back for `evaluate`.
        """
        from taxiduck.forecasting.training import train

        with self.store.write() as transaction:
            return train(
                transaction,
                model,
                start=_local(start, transaction),
                until=_local(until, transaction),
                use_all=use_all,
                service=service,
                min_daily=min_daily,
                horizon=horizon,
                name=model if name is None else name,
                seed=seed,
                changes=settings or {},
            )

    def evaluate(
        self,
        *models: str | Sequence[str],
        start: Time | None = None,
        to: Time | None = None,
        horizon: int = 1,
        service: str | None = None,
    ) -> pl.DataFrame:
        """Replay the slots from `start` up to `to`, and return their `scores` beside the historical average's.

        With no names it takes the saved models, and with no period the last two weeks.
        """
        from taxiduck.forecasting.backtest import evaluate

        names = [name for group in models for name in ([group] if isinstance(group, str) else group)]
        with self.store.write() as transaction:
            start, to = _local(start, transaction), _local(to, transaction)
            return evaluate(transaction, names, start=start, to=to, horizon=horizon, service=service)

    def forecast(
        self,
        model: str | None = None,
        *,
        at: Time | None = None,
        horizon: int | None = None,
        day: str | date | None = None,
        service: str | None = None,
    ) -> pl.DataFrame:
        """Forecast every area from the slots before `at`, and return the rows that this adds to `forecasts`.

        By default it is issued at the end of the data, for the next 24 hours.
        """
        from taxiduck.forecasting.issuing import forecast

        with self.store.write() as transaction:
            return forecast(transaction, model, at=_local(at, transaction), horizon=horizon, day=day, service=service)
