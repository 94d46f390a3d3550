"""Weather reports as the inputs of a regression, and synthetic forecasts made of observed weather."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base import Floats, Ints, WeatherReports
from ..features.calendar import SATURDAY
from ..features.channels import WEATHER, Channels

USUAL_DAYS = 28
"""A temperature is compared with that of the same hour in this many days before."""
# Rain counts before it falls and after: riders look at the sky, roads stay wet, and reports are mistimed.
_HOURS_BEFORE, HOURS_AFTER = (1, 2, 4, 8), (1, 2, 4)


def weather_inputs(
    reports: WeatherReports, day: int, origins: Ints, slots: Ints, look_ahead: bool = True
) -> tuple[Floats, Floats]:
    """[slots, inputs], NaN where nothing is reported, and each report's lead. A missing figure is ordinary."""
    values, leads = reports.as_known(origins, slots)
    now = Channels(WEATHER, values)
    rain = [now["precipitation"]]
    for offsets in [-hours for hours in _HOURS_BEFORE], [hours * look_ahead for hours in HOURS_AFTER]:
        nearer = rain[0]
        for hours in offsets:
            other = Channels(WEATHER, reports.as_known(origins, slots + int(hours * day / 24))[0])["precipitation"]
            rain.append(nearer := np.where(np.isnan(other), nearer, other))
    mm = np.stack(rain).clip(0)
    wet, anomalies = np.tanh(mm / 0.3), _levels(now) - _usual_levels(reports, day, origins, slots)
    weekend = slots // day % 7 >= SATURDAY
    columns = [*anomalies.T, *wet, np.log1p(mm[0]), np.log1p(mm.mean(0)), now["snow"] * wet[0]]
    columns += [weekend * anomalies[:, 0], weekend * wet.mean(0)]
    inputs = np.nan_to_num(np.stack(columns, axis=1, dtype=np.float32))
    inputs[np.isnan(values).all(axis=1)] = np.nan
    return inputs, leads


def _levels(weather: Channels[Floats]) -> Floats:
    """[..., 4]: warmth, heat, cold and wind, which matter as departures from the season's."""
    celsius = weather["temperature"]
    return np.stack([celsius / 10, (celsius - 24).clip(0) / 5, (12 - celsius).clip(0) / 10, weather["wind"] / 20], -1)


def _usual_levels(reports: WeatherReports, day: int, origins: Ints, targets: Ints) -> Floats:
    """The means at each target's time of day, over the days before its origin's."""
    days, of_target = np.unique(origins // day, return_inverse=True)
    midnights = np.repeat(days * day, USUAL_DAYS * day)
    slots = midnights + np.tile(np.arange(-USUAL_DAYS * day, 0), len(days))
    levels = _levels(Channels(WEATHER, reports.as_known(midnights, slots)[0])).reshape(len(days), USUAL_DAYS, day, -1)
    known = (~np.isnan(levels)).sum(1, dtype=np.float32)
    means: Floats = np.nansum(levels, axis=1) / np.where(known, known, np.nan)
    return means[of_target, targets % day]


def noisier(observed: WeatherReports, day: int, hours: float, random: np.random.Generator) -> WeatherReports:
    """A synthetic forecast with this lead. The sizes of its errors are assumed, for want of an archive of forecasts."""
    days_ahead, slots = hours / 24, observed.slots
    of_day = np.unique(observed.slots // day, return_inverse=True)[1]
    days = of_day.max() + 1

    def daily(values: np.ndarray) -> np.ndarray:
        return values[of_day]

    mistimed = daily(random.normal(0, 1 + days_ahead, days)) * day / 24
    is_wrong = daily(random.random(days) > 0.95 * np.exp(-((days_ahead / 8) ** 1.5)))
    shift = np.where(is_wrong, daily(random.choice([-5, -4, -3, 3, 4, 5], days)) * day, np.rint(mistimed)).astype(int)
    now, other = (Channels(WEATHER, observed.in_advance().as_known(slots, at)[0]) for at in (slots, slots + shift))
    columns = {
        "temperature": now["temperature"] + daily(random.normal(0, 1 + 0.35 * days_ahead, days)),
        "precipitation": other["precipitation"] * daily(random.lognormal(0, 0.4 + 0.05 * days_ahead, days)),
        "wind": other["wind"],
        "snow": other["snow"],
    }
    return replace(observed, values=np.stack([columns[name] for name in WEATHER], axis=1, dtype=np.float32))
