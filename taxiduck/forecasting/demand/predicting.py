"""What a saved model and `pretrained` share: both forecast through predictors."""

import logging
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import ClassVar, NamedTuple

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import DAY, History, when
from taxiduck.forecasting.demand.applied_inputs import say_what_is_applied
from taxiduck.forecasting.demand.predictor import Predictor
from taxiduck.forecasting.demand.totals import PastErrors
from taxiduck.forecasting.model import DemandModel
from taxiduck.workspace import literal
from taxiduck.workspace.files import unique_token

log = logging.getLogger(__name__)

MOST_SCENARIO_ROWS = 20_000_000
LONGEST_SILENCE = timedelta(days=3)
"""How long before an issue the data may stop."""
_LITTLE_HISTORY = timedelta(days=13)


class Fitted(NamedTuple):
    """A predictor, and the period that it learnt from."""

    predictor: Predictor
    start: datetime
    stop: datetime
    errors_in_training: Callable[[], PastErrors]


class PredictingModel(DemandModel):
    least_recent_history: ClassVar[timedelta] = timedelta(days=3)

    @abstractmethod
    def fitted(self, history: History, start: datetime, stop: datetime) -> Iterator[tuple[Fitted, datetime, datetime]]:
        """The predictors for the issues from `start` up to `stop`, each with the part of that period that it serves."""

    def forecasts(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        parts = self.fitted(history, start, stop)
        return _union(fitted.predictor.query(first, end, horizon) for fitted, first, end in parts)

    def moments(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        parts = self.fitted(history, start, stop)
        return _union(fitted.predictor.query(first, end, horizon, quantiles=False) for fitted, first, end in parts)

    def forecasts_with_totals(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        def with_spreads(fitted: Fitted, first: datetime, end: datetime) -> str:
            rows, table = fitted.predictor.query(first, end, horizon), f"spreads_{unique_token()}"
            spreads = fitted.predictor.spreads(fitted.errors_in_training(), fitted.stop, first, end, horizon)
            history.session.register(table, spreads)
            return f"FROM ({rows}) JOIN {table} USING (issued_at, horizon)"

        return _union(with_spreads(*part) for part in self.fitted(history, start, stop))

    def group_spreads(
        self, history: History, start: datetime, stop: datetime, horizon: int, names: Mapping[str, str]
    ) -> pl.DataFrame:
        """The spreads of the totals of areas that share a name, for each horizon and issue."""
        return pl.concat(
            fitted.predictor.group_spreads(names, (fitted.start, fitted.stop), first, end, horizon)
            for fitted, first, end in self.fitted(history, start, stop)
        )

    @staticmethod
    def recent_history(history: History, issued_at: datetime) -> timedelta:
        return len(history.slots(issued_at - 70 * DAY, issued_at)) * history.step

    def check_history(self, history: History, issued_at: datetime, known_until: datetime) -> None:
        """After a long gap, a model takes its first days for the usual, however odd they were."""
        if issued_at - known_until > LONGEST_SILENCE:
            raise TaxiduckError(
                f"The data stops at {when(known_until)}, too long before {when(issued_at)} for {self.name}. "
                "Ingest newer data, or forecast from the data's end with --day."
            )
        known = self.recent_history(history, issued_at)
        extent = f"The ten weeks before {when(issued_at)} have {known / DAY:.1f} days of data"
        if known < self.least_recent_history:
            raise TaxiduckError(f"{extent}, and {self.name} needs {self.least_recent_history.days}. {history.extent()}")
        if known < 7 * DAY:
            log.warning("%s, so this forecast is rough: some days of the week have not been seen.", extent)
        elif known < _LITTLE_HISTORY:
            log.warning("%s, so one odd day can move this forecast, above all for the days ahead.", extent)

    def say_what_is_applied(self, history: History, issued_at: datetime, start: datetime, stop: datetime) -> None:
        for fitted, *_ in self.fitted(history, issued_at, issued_at + history.step):
            say_what_is_applied(fitted.predictor, (fitted.start, fitted.stop), issued_at, start, stop)

    def latest_input(self, history: History, after: datetime, until: datetime) -> datetime | None:
        for fitted, *_ in self.fitted(history, after, after + history.step):
            inputs = fitted.predictor.inputs
            latest: datetime | None = history.session.value(f"""
                SELECT max(known_at) FROM (
                    SELECT issued_at AS known_at FROM stored.weather_forecasts WHERE {inputs.weather_ahead}
                    UNION ALL SELECT known_at FROM events WHERE {bool(inputs.events)}
                    UNION ALL SELECT known_at FROM stored.signals
                    WHERE list_contains({literal(inputs.signals_ahead)}, name)
                )
                WHERE known_at > {literal(after)} AND known_at <= {literal(until)}
            """)
            return latest
        return None

    def paths(self, history: History, start: datetime, stop: datetime, horizon: int, count: int, seed: int) -> str:
        def drawn(predictor: Predictor, first: datetime, end: datetime, seed: int) -> str:
            if count > (most := max(1, MOST_SCENARIO_ROWS // (horizon * len(predictor.areas)))):
                raise UsageError(
                    f"With {len(predictor.areas):,} areas and {horizon:,} steps, --scenarios can be at most {most:,}. "
                    "Ask for fewer, or for a shorter --horizon."
                )
            table = f"drawn_{unique_token()}"
            history.session.register(table, pl.concat(predictor.samples(first, end, horizon, count, seed)))
            return f"""
                SELECT issued_at, scenario, area::VARCHAR AS area, slot, horizon, pickups::BIGINT AS pickups
                FROM staging.forecast_steps({literal(first)}, {literal(end)}, {horizon})
                JOIN {table} USING (issued_at, horizon)
            """

        parts = enumerate(self.fitted(history, start, stop))
        queries = [drawn(fitted.predictor, first, end, seed + part) for part, (fitted, first, end) in parts]
        return _union(
            queries, "SELECT issued_at, scenario, area, slot, horizon, pickups FROM stored.forecast_scenarios"
        )


def _union(
    queries: Iterable[str],
    like: str = """
        SELECT issued_at, area, slot, horizon, forecast, median, p10, p90, dispersion, slot_spread, day_spread
        FROM stored.forecasts
    """,
) -> str:
    """With no queries, it has no rows and the columns of `like`."""
    return " UNION ALL ".join(f"({query})" for query in queries) or f"{like} LIMIT 0"
