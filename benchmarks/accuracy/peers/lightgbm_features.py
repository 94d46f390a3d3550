"""LightGBM's features for one step ahead: all that our models read, and the ratios that trees cannot work out."""

import holidays
import numpy as np
import pandas as pd
import polars as pl
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean

from benchmarks.accuracy.peers.series import Floats, Series

_GAME_HOURS = -4, 8


def features(series: Series) -> dict[str, Floats]:
    """Each is [areas, slots], and was known at its slot's start. `area` comes first, and `average` is of five weeks."""
    day = series.case.slots_per_day
    columns = {"area": np.arange(len(series.areas))[:, None], **_calendar(series), **_demand(series.counts, day)}
    if series.dropoffs.any():
        columns |= _dropoffs(series.dropoffs, columns["average"], day)
    columns |= series.weather | _games(series)
    if series.weather:
        rain = np.nan_to_num(series.weather["precipitation"])
        columns |= {"recent_rain": pd.Series(rain).rolling(day // 8, min_periods=1).mean().to_numpy()}
    shape = series.counts.shape
    return {name: np.broadcast_to(np.asarray(cells, np.float32), shape) for name, cells in columns.items()}


def _calendar(series: Series) -> dict[str, Floats]:
    days = series.slots.dt.date().to_numpy()
    public = holidays.country_holidays("US", years=range(series.slots[0].year - 1, series.slots[-1].year + 2))
    dates = np.array(list(public), "datetime64[D]")
    return {
        "time": (np.arange(len(days)) % series.case.slots_per_day).astype(np.float32),
        "weekday": series.slots.dt.weekday().cast(pl.Float32).to_numpy(),
        **{f"holiday{shift:+}": np.isin(days + shift, dates).astype(np.float32) for shift in (0, 1, -1, -7)},
    }


def _demand(counts: Floats, day: int) -> dict[str, Floats]:
    week = 7 * day
    averages = {"average": (week, 5), "long_average": (week, 12), "daily_average": (day, 7), "long_daily": (day, 28)}
    made = {name: _seasonal_mean(counts, *season) for name, season in averages.items()}
    average, recent = made["average"], _lagged(counts, [1, 2, 3, day, week], {1: [RollingMean(day, 1)]})
    ratios = {f"{name}_ratio": _ratio(cells, average) for name, cells in (made | recent).items() if name != "average"}
    surprises = {f"surprise{span}": _surprise(counts, average, span) for span in (1, 2, 4, day // 2, 2 * day)}
    totals = counts.sum(0, keepdims=True), average.sum(0, keepdims=True)
    return {
        "average": average,
        "lag1": recent["lag1"],
        **ratios,
        **surprises,
        "long_surprise": _surprise(counts, made["long_average"], 1) + ratios["long_average_ratio"],
        "daily_surprise": _surprise(counts, made["daily_average"], 1) + ratios["daily_average_ratio"],
        **{f"city_surprise{span}": _surprise(*totals, span) for span in (1, 3, day // 2)},
    }


def _dropoffs(dropoffs: Floats, average: Floats, day: int) -> dict[str, Floats]:
    usual = _seasonal_mean(dropoffs, 7 * day, 5)
    return {
        "dropoff_ratio": _ratio(_lagged(dropoffs, [1], {})["lag1"], average),
        **{f"dropoff_surprise{span}": _surprise(dropoffs, usual, span) for span in (1, 3, day // 4)},
    }


def _games(series: Series) -> dict[str, Floats]:
    """The hours since the nearest game's start: at each venue, for the areas around it, and in the area itself."""
    here, kind_here = np.full((2, *series.counts.shape), np.nan, np.float32)
    columns, areas = {}, series.areas.to_list()
    games = series.games.with_columns(pl.col("kind").rank("dense")).sort("start")
    for venue in games["area"].unique().sort():
        at_venue = games.filter(area=venue)
        nearest = series.slots.to_frame().join_asof(at_venue, left_on="slot", right_on="start", strategy="nearest")
        hours = (nearest["slot"] - nearest["start"]).dt.total_minutes().to_numpy() / 60
        near = (_GAME_HOURS[0] <= hours) & (hours <= _GAME_HOURS[1])
        columns[f"game_in_{venue}"] = np.where(near, hours, np.nan)
        if venue in areas:
            here[areas.index(venue)] = columns[f"game_in_{venue}"]
            kind_here[areas.index(venue)] = np.where(near, nearest["kind"].to_numpy(), np.nan)
    return columns | {"game_here": here, "kind_here": kind_here} if columns else {}


def _ratio(cells: Floats, usual: Floats) -> Floats:
    return np.log1p(cells) - np.log1p(usual)


def _surprise(cells: Floats, usual: Floats, span: int) -> Floats:
    """The ratio of the latest slots to their usual level."""
    return _ratio(*(pd.DataFrame(side.T).rolling(span).sum().shift().to_numpy(np.float32).T for side in (cells, usual)))


def _seasonal_mean(cells: Floats, season: int, count: int) -> Floats:
    [mean] = _lagged(cells, [], {season: [SeasonalRollingMean(season, count, min_samples=1)]}).values()
    return mean


def _lagged(cells: Floats, lags: list[int], transforms: dict[int, list]) -> dict[str, Floats]:
    area, slot = np.indices(cells.shape).reshape(2, -1)
    frame = pd.DataFrame({"unique_id": area, "ds": slot, "y": cells.ravel()})
    made = MLForecast(models=[], freq=1, lags=lags, lag_transforms=transforms).preprocess(frame, dropna=False)
    return {name: made[name].to_numpy(np.float32).reshape(cells.shape) for name in made if name not in frame}
