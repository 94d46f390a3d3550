"""A workspace's flows and weather, as the destination networks take them."""

import logging
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from taxiduck.forecasting.data.flows import (
    WEEK,
    DestinationForecast,
    as_sparse,
    known_until,
    no_flows,
    week_slots,
    weekly_flows,
)
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.data.inputs import load_weather
from taxiduck.models.base import Floats
from taxiduck.models.destinations.base import RECENT_WEEKS, DestinationModel, Ints, TripStarts, WeeklyFlows
from taxiduck.workspace import Session, literal
from taxiduck.workspace.times import floor_to

log = logging.getLogger(__name__)

_MOST_FLOWS = 6_000_000  # pairs times slots to learn from, which bounds memory
_LEAST_WEEKS = 3
_WEATHER_FIGURES = 7
_WEATHER_LASTS = timedelta(hours=3)


def read_weeks(history: History, start: datetime, stop: datetime, most_weeks: int) -> list[pl.DataFrame]:
    """The period's last weeks of flows, oldest first. The first may be a part of a week."""
    weeks: list[pl.DataFrame] = []
    end = stop
    while end > start and len(weeks) < most_weeks:
        if len(weeks) >= _LEAST_WEEKS and sum(map(len, weeks)) >= _MOST_FLOWS:
            log.info("It reads the last %d weeks, which is what fits in memory.", len(weeks))
            break
        rows = history.session.frame(f"FROM {weekly_flows(history, max(start, end - WEEK), end)}")
        weeks.insert(0, rows.cast({"origin": pl.Categorical, "destination": pl.Categorical, "trips": pl.Float32}))
        end -= WEEK
    while weeks and weeks[0].is_empty():
        weeks.pop(0)
    if not weeks:
        raise no_flows(history, max(start, end), stop)
    return weeks


def geohash_order(session: Session, areas: list[str]) -> list[str]:
    """By the geohash of their centres. Areas with no centre follow by id, and numbers go as numbers."""
    query = f"""
        SELECT area FROM (SELECT unnest({literal(areas)}) AS area) LEFT JOIN areas USING (area)
        ORDER BY geohash(lat, lon, 9) NULLS LAST, try_cast(area AS DOUBLE) NULLS LAST, area
    """
    return [area for (area,) in session.rows(query)]


def training_arrays(
    history: History, weeks: list[pl.DataFrame], stop: datetime, with_weather: bool
) -> tuple[WeeklyFlows, list[str], list[str]]:
    """The weeks that end at `stop`, with their origins and destinations."""
    origins, destinations = (
        sorted({area for week in weeks for area in week[end].unique()}) for end in ("origin", "destination")
    )
    destinations = geohash_order(history.session, destinations)
    start = stop - len(weeks) * WEEK
    weather = _weather_before(history, start, stop, with_weather).reshape(len(weeks), -1, _WEATHER_FIGURES)
    flows = WeeklyFlows(
        [as_sparse(history, week, origins, destinations) for week in weeks],
        history.slots_per_day,
        np.roll(weather, week_slots(history, pl.Series([start]))[0], axis=1),
        np.array([*history.centres(origins), (np.nan, np.nan)], np.float32),
        np.array(history.centres(destinations), np.float32),
    )
    return flows, origins, destinations


def network_forecast(
    history: History,
    model: DestinationModel,
    origins: list[str],
    destinations: list[str],
    moment: datetime,
    is_backtest: bool,
) -> DestinationForecast:
    """A backtest knows each slot's weather as it began, for a week. Otherwise the latest weather lasts three hours."""
    end = known_until(history, moment)
    since = end - RECENT_WEEKS * WEEK if model.reads_recent_flows else end
    recent = history.session.frame(f"FROM {weekly_flows(history, since, end)}")
    answer = model.predictor(as_sparse(history, recent, origins, destinations))
    first = floor_to(moment, history.step)
    if is_backtest:
        weather = _weather_before(history, first, first + WEEK, model.reads_weather)
    else:
        latest = _weather_before(history, first, first + history.step, model.reads_weather)
        weather = latest.repeat(max(1, _WEATHER_LASTS // history.step), axis=0)
    weather = np.vstack([weather, np.full((1, _WEATHER_FIGURES), np.nan, np.float32)])

    def predict(origin: Ints, slots: pl.Series) -> Floats:
        ahead = (slots.to_numpy() - np.datetime64(first)) // np.timedelta64(history.step)
        return answer(TripStarts(origin, week_slots(history, slots), weather[np.minimum(ahead, len(weather) - 1)]))

    return DestinationForecast(origins, destinations, predict)


def _weather_before(history: History, start: datetime, stop: datetime, wanted: bool) -> Floats:
    """[slots, figures]: what was known as each slot began."""
    if not wanted:
        return np.full(((stop - start) // history.step, _WEATHER_FIGURES), np.nan, np.float32)
    start, stop = start - history.step, stop - history.step
    measures, conditions = load_weather(history.session, start, stop, stop)
    return np.hstack([measures[:, :3], conditions])
