"""destination-average: the same slot of the five weeks before, smoothed. It needs no training.

The arithmetic is in sql/staging/destinations.
"""

from collections.abc import Callable
from datetime import datetime
from functools import partial

import numpy as np
import polars as pl

from taxiduck.forecasting.data.flows import (
    FIVE_WEEKS,
    WEEK,
    DestinationForecast,
    as_sparse,
    known_until,
    positions,
    week_slots,
    weekly_flows,
)
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.model import DestinationForecaster
from taxiduck.models import DESTINATION_AVERAGE
from taxiduck.models.base import Floats
from taxiduck.models.destinations.base import Ints

_WITHOUT_VALIDATION = (64, 16)
_VALIDATION_FLOWS = 100_000  # more would only slow the choice


class DestinationAverage(DestinationForecaster):
    name = DESTINATION_AVERAGE

    def issuer(
        self, history: History, first: datetime, is_backtest: bool = False
    ) -> Callable[[datetime], DestinationForecast | None]:
        return partial(_average_forecast, history, smoothing=choose_smoothing(history, first))


def choose_smoothing(history: History, moment: datetime) -> tuple[int, int]:
    """The weights of slot and origin that would have done best in the last week of data before a moment."""
    session, end = history.session, known_until(history, moment)
    session.execute(f"""
        CREATE OR REPLACE TEMP TABLE earlier_weeks AS FROM {weekly_flows(history, end - WEEK - FIVE_WEEKS, end - WEEK)};
        CREATE OR REPLACE TEMP TABLE last_week AS FROM {weekly_flows(history, end - WEEK, end)}
        QUALIFY hash(week_slot, origin) % (count(*) OVER () // {_VALIDATION_FLOWS} + 1) = 0
    """)
    best = session.rows("""
        SELECT slot_weight, origin_weight FROM staging.destination_smoothing('earlier_weeks', 'last_week')
        ORDER BY round(log_loss, 9), abs(ln(slot_weight / 64)), origin_weight LIMIT 1
    """)
    session.execute("DROP TABLE earlier_weeks; DROP TABLE last_week")
    return (best[0][0], best[0][1]) if best else _WITHOUT_VALIDATION


def _average_forecast(history: History, moment: datetime, smoothing: tuple[int, int]) -> DestinationForecast | None:
    """None if there are no earlier flows."""
    session, end = history.session, known_until(history, moment)
    session.execute(f"CREATE OR REPLACE TEMP TABLE five_weeks AS FROM {weekly_flows(history, end - FIVE_WEEKS, end)}")
    by_slot = session.frame(f"FROM staging.slot_destinations('five_weeks', {smoothing[0]})")
    by_origin = session.frame(f"FROM staging.origin_destinations('five_weeks', {smoothing[1]})")
    session.execute("DROP TABLE five_weeks")
    if by_slot.is_empty():
        return None
    origins, destinations = (by_origin[end].drop_nulls().unique().sort().to_list() for end in ("origin", "destination"))
    own = as_sparse(history, by_slot, origins, destinations)
    usual = np.zeros((len(origins) + 1, len(destinations)), np.float32)
    pairs = positions(by_origin["origin"], origins), positions(by_origin["destination"], destinations)
    usual[pairs] = by_origin["share"].to_numpy()

    def predict(origin: Ints, slots: pl.Series) -> Floats:
        shares: Floats = own[origin * (WEEK // history.step) + week_slots(history, slots)].toarray()
        return shares + (1 - shares.sum(axis=1, keepdims=True)) * usual[origin]

    return DestinationForecast(origins, destinations, predict)
