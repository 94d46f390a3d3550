"""Shapley values against their definition, and the split of a model whose parts can be worked out by hand."""

from dataclasses import replace
from itertools import permutations
from statistics import mean

import numpy as np
import pytest
from pytest import approx

from taxiduck.models.attribution import attribute, shapley_values
from taxiduck.models.base import Event, Forecaster, Panel
from taxiduck.models.features.seasonal_means import with_features

DAY, ORIGIN = 4, 4 * 35 + 2
GROUPS = {"own": [0], "next": [1], "far": [2]}


@pytest.mark.parametrize("seed", range(5))
def test_shapley_values_are_the_mean_gain_over_every_order(seed):
    random, values, players = np.random.default_rng(seed), {}, "abcde"[: seed + 1]

    def value(present):
        return values.setdefault(frozenset(present) - {"c"}, random.normal())

    found = shapley_values(players, value)
    orders = ["".join(order) for order in permutations(players)]
    for player in players:
        before = [order.partition(player)[0] for order in orders]
        assert found[player] == approx(mean(value(some + player) - value(some) for some in before))
    assert found.get("c", 0) == 0


class Formula(Forecaster):
    """Its own last count and a tenth of the next area's, on a scale that holidays halve. An event adds 7."""

    fit = predict = weights = restore = None

    def history_slots(self, slots_per_day):
        return 1

    def predict_moments(self, panel, origins, horizon):
        [origin] = origins
        scale = 1 - panel.holidays[:, :1] / 2
        last = panel.counts[origin - 1] / scale[origin - 1]
        mean = (last + np.roll(last, -1) / 10) * scale[origin : origin + horizon]
        mean[-1] += 7 * sum(event.start == panel.first_slot + origin + horizon - 1 for event in panel.events)
        return mean[None], None


def split(change):
    counts = np.tile(np.float32([100, 200, 50]), (ORIGIN + 1, 1))
    counts[ORIGIN:] = np.nan
    past = Panel(counts, {}, DAY, 0, holidays=np.zeros((len(counts), 3), np.float32))
    past = change(past) or past
    return attribute(Formula(), with_features(past, (), ORIGIN - 1), past, 1, 0, GROUPS).parts


def test_an_ordinary_week_is_all_usual():
    assert split(lambda past: None) == approx({"usual level": 120, "own": 0, "next": 0, "far": 0}, abs=1e-4)


def test_surges_go_to_their_areas_and_one_that_is_not_read_gets_exactly_nothing():
    def surge(past):
        past.counts[ORIGIN - 1] += 30, 50, 900
        return replace(past, events=(Event(0, ORIGIN, ORIGIN + 1, 0),))

    parts = split(surge)
    assert parts == approx({"usual level": 120, "events": 7, "own": 30, "next": 5, "far": 0}, abs=1e-4)
    assert parts["far"] == 0


def test_the_slow_morning_of_a_holiday_is_the_holidays_doing():
    def holiday(past):
        past.holidays[ORIGIN - 2 :, 0] = 1
        past.counts[ORIGIN - 2 :] /= 2
        past.counts[ORIGIN - 1, 0] += 4

    assert split(holiday) == approx({"usual level": 120, "calendar": -60, "own": 4, "next": 0, "far": 0}, abs=1e-4)
