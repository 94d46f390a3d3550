"""Each origin's likeliest destinations: for dispatch, and for the view `predicted_destinations`."""

import logging
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.flows import (
    FIVE_WEEKS,
    WEEK,
    DestinationForecast,
    no_flows,
    week_slots,
)
from taxiduck.forecasting.data.history import (
    History,
    ceil_to,
    when,
)
from taxiduck.forecasting.model import DestinationForecaster, shared_history
from taxiduck.forecasting.options import ForecastOptions
from taxiduck.forecasting.periods import refuse_hindsight
from taxiduck.workspace import Session, Transaction, literal
from taxiduck.workspace.times import floor_to, format_duration

log = logging.getLogger(__name__)

_KEPT_MASS, _MOST_KEPT = 0.99, 60
_CELLS_AT_ONCE = 100_000
_MOST_CELLS_IN_A_WEEK = 30_000_000  # beyond this, slots of up to _WIDEST share a prediction in the view
_WIDEST = timedelta(hours=2)
_SHARES = pl.Schema(
    {"slot": pl.Datetime("us"), "origin": pl.String(), "destination": pl.String(), "share": pl.Float64()}
)


def batches(rows: int, forecast: DestinationForecast) -> Iterator[slice]:
    size = max(1, _CELLS_AT_ONCE // len(forecast.destinations))
    return (slice(first, min(first + size, rows)) for first in range(0, rows, size))


def slot_shares(session: Session, model: DestinationForecaster, start: datetime, stop: datetime) -> pl.DataFrame:
    """slot, origin, destination and share for each slot from `start` up to `stop`, from the trips before `start`.

    Each origin keeps its likeliest destinations, whose shares add up to 1. With no earlier flows there are no rows.
    """
    refuse_hindsight(model, start, "a forecast")
    history = shared_history(session, [model])
    slots = _clock(history, ceil_to(start, history.step), stop)
    forecast = model.issuer(history, start)(start)
    if forecast is None or slots.is_empty():
        return _SHARES.to_frame()
    share = pl.col("probability") / pl.sum("probability").over("slot", "origin")
    return _likeliest(forecast, slots).select("slot", "origin", "destination", share=share).cast(_SHARES)


def issue(
    transaction: Transaction, history: History, model: DestinationForecaster, options: ForecastOptions
) -> pl.DataFrame:
    """Issue a model's week again, and return the first slot's rows of `predicted_destinations`."""
    if options.by is not None:
        raise UsageError(f"{model.name} predicts destinations, and --by sums a forecast of demand.")
    if any(option is not None for option in (options.horizon, options.day, options.scenarios, options.seed)):
        raise UsageError(
            f"{model.name} predicts destinations for a whole week, so it takes only --at and --service. "
            "Choose slots from the view `predicted_destinations`."
        )
    end = history.span()[1]
    at = floor_to(options.at or end, history.step)
    refuse_hindsight(model, at, "a forecast")
    if at > end + FIVE_WEEKS - WEEK:
        raise TaxiduckError(f"--at {when(at)} is over four weeks after the data. {history.extent()}")
    publish_week(transaction, history, model, at)
    first = literal(_clock(history, at, at + WEEK)[0])
    return history.session.frame(f"""
        FROM predicted_destinations
        WHERE model = {literal(model.name)} AND service = {literal(history.label)} AND slot = {first}
        ORDER BY origin, probability DESC, destination
    """)


def publish_week(
    transaction: Transaction, history: History, model: DestinationForecaster, at: datetime
) -> DestinationForecast:
    """Replace the model's rows in `predicted_destinations` with what it says at that moment."""
    forecast = model.issuer(history, at)(at)
    if forecast is None:
        raise no_flows(history, at - FIVE_WEEKS, at)
    week, pairs = WEEK // history.step, len(forecast.origins) * len(forecast.destinations)
    widths = [width for width in range(1, max(1, _WIDEST // history.step) + 1) if history.slots_per_day % width == 0]
    width = next((width for width in widths if week // width * pairs <= _MOST_CELLS_IN_A_WEEK), widths[-1])
    if width > 1:
        log.info(
            "With this many areas, the view has one prediction for each %s.", format_duration(width * history.step)
        )
    slots = pl.Series("slot", [at + number * history.step for number in range(week)])
    slots = slots.filter(week_slots(history, slots) % width == width // 2)
    history.session.register("likeliest_rows", _likeliest(forecast, slots))
    rows = f"""
        SELECT {literal(model.name)} AS model, {literal(at)} AS issued_at, {width} AS width,
            staging.week_slot(slot) // {width} AS period, origin, destination, round(probability, 5) AS probability,
            {literal(history.label)} AS service, {literal(model.version)} AS version
        FROM likeliest_rows
    """
    if model.version:  # it has one service, though an earlier version may have had another
        transaction.delete("predicted_destinations", {"model": model.name})
    transaction.put("predicted_destinations", {"model": model.name, "service": history.label}, rows)
    return forecast


def _likeliest(forecast: DestinationForecast, slots: pl.Series) -> pl.DataFrame:
    """slot, origin, destination and probability: origin by origin, the likeliest destination first."""
    origins, destinations = (
        pl.Series(areas, dtype=pl.Enum(areas)) for areas in (forecast.origins, forecast.destinations)
    )
    parts = []
    for batch in batches(len(origins) * len(slots), forecast):
        origin, slot = np.divmod(np.arange(batch.start, batch.stop), len(slots))
        probabilities = forecast.predict(origin, slots.gather(slot))
        order = np.argsort(-probabilities, axis=1)[:, :_MOST_KEPT]
        ranked = np.take_along_axis(probabilities, order, axis=1).astype(np.float64)
        row, rank = np.nonzero(ranked.cumsum(axis=1) - ranked < _KEPT_MASS)
        columns = {"slot": slots.gather(slot[row]), "origin": origins.gather(origin[row])}
        columns["destination"] = destinations.gather(order[row, rank])
        parts.append(pl.DataFrame({**columns, "probability": ranked[row, rank]}))
    return pl.concat(parts)


def _clock(history: History, start: datetime, stop: datetime) -> pl.Series:
    return history.session.frame(f"SELECT slot FROM slots_between({literal(start)}, {literal(stop)}) ORDER BY 1")[
        "slot"
    ]
