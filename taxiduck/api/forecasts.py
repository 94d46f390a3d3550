"""Evaluating and forecasting. The work is imported on use, since it brings Polars and torch."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

from taxiduck.api.base import Time, WorkspaceBase, local_time
from taxiduck.errors import UsageError
from taxiduck.forecasting.destinations import predicts_destinations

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

        Destination models return their `destination_scores` over all hours, beside destination-average's. Where both
        sorts are named, each row has its own sort's columns and NULL in the others.
        """
        import polars as pl

        from taxiduck.forecasting.backtest import evaluate
        from taxiduck.forecasting.destinations import scoring

        names = [name for group in models for name in ([group] if isinstance(group, str) else group)]
        with self.store.write() as transaction:
            start, to = local_time(start, transaction), local_time(to, transaction)
            session, scores = transaction.session(), []
            names = names or scoring.default_names(session, service)
            of_destinations = [name for name in names if predicts_destinations(session, name)]
            of_demand = [name for name in names if name not in of_destinations]
            if of_demand or not names:
                scores.append(
                    evaluate(
                        transaction,
                        of_demand,
                        start=start,
                        to=to,
                        horizon=horizon,
                        service=service,
                        sample=sample,
                        seed=seed,
                    )
                )
            elif horizon != 1 or sample or seed is not None:
                raise UsageError(
                    "--horizon, --sample and --seed are for demand models. Leave them out: destination models are "
                    "always scored on one draw too, as sample_accuracy."
                )
            if of_destinations:
                scores.append(scoring.evaluate(transaction, of_destinations, start=start, to=to, service=service))
            return pl.concat(scores, how="diagonal")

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
        many paths, and returns the rows that this adds to `forecast_scenarios` instead. A destination model renews
        its week in `predicted_destinations`, and returns the first slot's rows.
        """
        from taxiduck.forecasting.issuing import forecast

        with self.store.write() as transaction:
            if model is not None and predicts_destinations(transaction.session(), model):
                from taxiduck.forecasting.destinations import predicting

                if any(option is not None for option in (horizon, day, scenarios, seed)):
                    raise UsageError(
                        f"{model} predicts destinations for a whole week, so it takes only --at and --service. "
                        "Choose slots from the view `predicted_destinations`."
                    )
                return predicting.forecast(transaction, model, local_time(at, transaction), service)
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
