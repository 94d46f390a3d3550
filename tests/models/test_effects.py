"""Effects are recovered from synthetic demand whose true ones are known."""

from dataclasses import replace

import numpy as np
import pytest

from taxiduck.models.base import Event, Panel, WeatherReports
from taxiduck.models.effects.combined import Effects
from taxiduck.models.features.baselines import SEASONAL_MEANS
from taxiduck.models.features.seasonal_means import with_features
from taxiduck.models.weights import SavedWeights

DAY, DAYS = 24, 112
SLOTS = np.arange(DAYS * DAY)
RATES = (1.2 + np.sin(SLOTS * 2 * np.pi / DAY - 2))[:, None] * np.array([60, 40, 40, 30, 5])
NOW = (DAYS - 3) * DAY


def fitted(factor, seed=0, **inputs):
    counts = np.random.default_rng(seed).poisson(RATES * factor).astype(np.float32)
    panel = with_features(Panel(counts, {}, DAY, 0, **inputs), SEASONAL_MEANS)
    effects, adjusted = Effects.fit(panel, SEASONAL_MEANS, 0)
    return Effects.restore(SavedWeights(effects.weights())), adjusted


def factors(effects, panel, **inputs):
    """[hours from NOW, areas]"""
    ones = np.ones((1, 2 * DAY, 5), np.float32)
    return effects.applied(replace(panel, **inputs), range(NOW, NOW + 1), ones, 50 * ones)[0][0]


def games(seed=0, **fields):
    days = np.random.default_rng(seed).choice(DAYS - 5, 25, replace=False)
    return tuple(Event(0, day * DAY + 18, day * DAY + 21, 0, 0, (1,), **fields) for day in days)


def test_an_event_has_its_effect_before_during_and_after_there_and_nearby():
    factor = np.ones_like(RATES)
    for game in games():
        hour = int(game.start)
        factor[hour - 1, 0], factor[hour : hour + 3, 0], factor[hour + 3, 0], factor[hour + 3, 1] = 1.4, 0.7, 3, 1.5
    effects, panel = fitted(factor, events=games())
    coming = Event(0, NOW + 12, NOW + 15, NOW, 0, (1,))
    found = factors(effects, panel, events=(coming,))
    assert found[10:17, 0] == pytest.approx([1, 1.4, 0.7, 0.7, 0.7, 3, 1], rel=0.13)
    assert found[14:17, 1] == pytest.approx([1, 1.5, 1], rel=0.1)
    assert (found[:, 2:] == 1).all() and (found[22:] == 1).all()
    # A venue with no history borrows its kind's effect, and an event with no end its kind's length.
    elsewhere = factors(effects, panel, events=(coming._replace(area=3, nearby=(), end=np.nan),))
    assert elsewhere[:, 3] == pytest.approx(found[:, 0], rel=0.02)
    assert (factors(effects, panel, events=(coming._replace(known=NOW + 1),)) == 1).all()
    twice = factors(effects, panel, events=(coming, coming))
    assert twice[15, 0] - 1 == pytest.approx(2 * (found[15, 0] - 1), rel=1e-4)  # two crowds, and not one squared


def test_a_larger_event_has_a_larger_effect():
    events = tuple(game._replace(size=1000 * (1 + number % 3)) for number, game in enumerate(games()))
    factor = np.ones_like(RATES)
    for game in events:
        factor[int(game.end), 0] = 1 + game.size / 2000
    effects, panel = fitted(factor, events=events)
    found = [
        factors(effects, panel, events=(Event(0, NOW + 18, NOW + 21, 0, 0, (), size),))[21, 0] for size in (1e3, 3e3)
    ]
    assert found == pytest.approx([1.5, 2.5], rel=0.1)


def test_a_citywide_day_off_is_learnt_by_time_of_day():
    days = [9, 24, 37, 52, 72, 88]
    factor = np.ones_like(RATES)
    for day in days:
        factor[day * DAY + 5 : day * DAY + 14] = 0.5
    effects, panel = fitted(factor, events=tuple(Event(0, day * DAY, (day + 1) * DAY, 0) for day in days))
    found = factors(effects, panel, events=(Event(0, NOW + DAY, NOW + 2 * DAY, 0),))
    assert found[[9, DAY + 9, DAY + 19]] == pytest.approx(np.array([[1], [0.5], [1]]).repeat(5, 1), rel=0.12)


def rain(seed=0):
    random = np.random.default_rng(seed)
    return np.repeat(random.random(len(SLOTS) // 6) < 0.15, 6) * 2.0


def reports(mm, forecast=None, issued=NOW):
    """Each hour is observed as it ends. `forecast` is the rain of the two days from NOW."""
    parts = [(SLOTS, SLOTS + 1, np.full(len(SLOTS), -1), mm)]
    if forecast is not None:
        ahead = np.arange(NOW, NOW + 2 * DAY)
        parts.append((ahead, np.full(len(ahead), issued), ahead - issued, forecast))
    slots, known, leads, mm = map(np.concatenate, zip(*parts, strict=True))
    values = np.column_stack([np.full(len(mm), 15), mm, np.full(len(mm), 10), 0 * mm]).astype(np.float32)
    order = np.lexsort((known, slots))
    return WeatherReports(slots[order], known[order], leads[order].astype(np.float32), values[order])


def test_rain_counts_in_full_if_observed_and_less_the_older_its_forecast():
    mm = rain()
    mm[NOW - DAY :] = 0
    mm[NOW + 30 : NOW + 36] = 2
    effects, panel = fitted(np.where(mm[:, None] > 0, [0.4, 0.4, 0.4, 1, 0.4], 1), weather_reports=reports(mm))

    def wet_against_dry(given):
        found = factors(effects, panel, weather_reports=given)
        return found[33] / found[21]

    assert wet_against_dry(reports(mm).in_advance())[:4] == pytest.approx([0.4, 0.4, 0.4, 1], abs=0.07)
    fresh, old = (wet_against_dry(reports(mm, mm[NOW : NOW + 48], NOW - age))[0] for age in (0, 6 * DAY))
    assert 0.42 < fresh < old - 0.05 < 0.95
    for unknown in reports(mm), reports(mm, mm[NOW : NOW + 48], NOW + 1):
        assert (factors(effects, panel, weather_reports=unknown) == 1).all()


def test_a_signal_counts_as_far_ahead_as_it_is_known():
    flights = np.random.default_rng(1).uniform(50, 150, (*RATES.shape, 1)).astype(np.float32)
    factor = np.ones_like(RATES)
    factor[:, 0] = flights[:, 0, 0] / 100
    effects, panel = fitted(factor, signals_ahead=flights, signal_notice=np.full_like(flights, 10))
    found = factors(effects, panel)
    assert np.corrcoef(found[:11, 0], factor[NOW : NOW + 11, 0])[0, 1] > 0.9
    assert found[:, 1:4] == pytest.approx(1, abs=0.06)
    assert (found[12:] == 1).all()


@pytest.mark.parametrize("seed", range(8))
def test_inputs_with_no_effect_change_next_to_nothing(seed):
    random = np.random.default_rng(seed)
    drifting = np.exp(np.repeat(random.normal(0, 0.1, DAYS), DAY))[:, None]
    noise = random.uniform(50, 150, (*RATES.shape, 1)).astype(np.float32)
    inputs = {"events": games(seed), "weather_reports": reports(rain(seed)), "signals_ahead": noise}
    effects, panel = fitted(drifting, seed, signal_notice=np.full_like(noise, 100), **inputs)
    coming = Event(0, NOW + 12, NOW + 15, 0, 0, (1,))
    found = factors(effects, panel, events=(coming,), weather_reports=inputs["weather_reports"].in_advance())
    assert np.sqrt(np.mean((found - 1) ** 2)) < 0.02
