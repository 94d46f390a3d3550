"""Seasonal means, baselines and named channels, against plain calculations. All data is synthetic."""

from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from taxiduck.models.base import Panel
from taxiduck.models.features.baselines import SEASONAL_MEANS
from taxiduck.models.features.channels import Channels
from taxiduck.models.features.relative_demand import PAST, RelativeDemand
from taxiduck.models.features.seasonal_means import FEATURES, with_features
from taxiduck.models.features.tensors import trailing_sum
from taxiduck.models.nn.devices import CPU

DAY = 12


@pytest.mark.parametrize("from_row", [0, 101])
def test_features_agree_with_a_plain_loop(monkeypatch, from_row):
    monkeypatch.setattr("taxiduck.models.features.seasonal_means._CELLS_AT_ONCE", 100)  # several blocks of rows
    random = np.random.default_rng(2)
    counts = random.poisson(5, (160, 5)).astype(np.float32)
    counts[random.random(160) < 0.3] = np.nan
    counts[:100, 0][random.random(100) < 0.3] = np.nan  # in one area only
    features = with_features(Panel(counts, {}, 2, 0), FEATURES, from_row).features
    for name, stride, terms, decay, weekdays in [
        ("day_before", 2, 1, 1, range(7)),
        ("week_before", 14, 1, 1, range(7)),
        ("daily_level", 2, 7, 0.75, range(7)),
        ("monthly_level", 2, 28, 0.97, range(7)),
        ("restday_level", 2, 21, 0.95, (5, 6)),
    ]:
        for row, area in product(range(from_row, 160), (0, 1)):
            earlier = [(row - stride * (term + 1), decay**term) for term in range(terms)]
            known = {
                at: weight
                for at, weight in earlier
                if at >= 0 and not np.isnan(counts[at, area]) and at // 2 % 7 in weekdays
            }
            expected = np.average(counts[list(known), area], weights=list(known.values())) if known else np.nan
            assert features[name][row - from_row, area] == pytest.approx(expected, rel=1e-5, nan_ok=True)


def test_a_storm_hardly_counts_towards_next_weeks_level():
    counts = np.full((DAY * 57, 1), 100, np.float32)
    counts[DAY * 49 : DAY * 50] = 0
    level = with_features(Panel(counts, {}, DAY, 0), ["weekly_level"]).features["weekly_level"]
    assert level[-1, 0] > 97  # the plain five-week average would be 80


@given(st.integers(1, 30), st.integers(1, 40))
def test_trailing_sums(rows, length):
    values = torch.arange(1.0, rows + 1)
    assert trailing_sum(values, length).tolist() == [
        values[max(0, end - length) : end].sum() for end in range(1, rows + 1)
    ]


@given(st.lists(st.sampled_from("abcd"), min_size=1))
def test_channels_are_selected_by_name(names):
    channels = Channels(tuple("abcd"), np.array([[ord(name) for name in "abcd"]]))
    assert channels.select(*names).tolist() == [[ord(name) for name in names]]


def test_a_batchs_channels_hold_what_their_names_say():
    """Demand is always 50, until the last known slot has 101. The target is at 06:00 on a Wednesday."""
    origin = 37 * DAY + 3
    counts = np.full((origin + 1, 2), 50, np.float32)
    counts[origin - 1] = 101
    holidays = np.zeros((len(counts), 3), np.float32)
    holidays[37 * DAY :, 1] = 1
    weather = np.tile(np.float32([32, 0, 3, 1]), (len(counts), 1))
    panel = with_features(Panel(counts, {}, DAY, 0, holidays, weather=weather), SEASONAL_MEANS)
    batch = RelativeDemand.fit(panel, 1, CPU)[0].batch(
        torch.tensor([0]), torch.tensor([[origin]]), torch.tensor([[[1]]]), 0
    )

    def named(channels):
        return dict(zip(channels.names, channels.values.flatten().tolist(), strict=True))

    expected = {"usual": 50, "last_count": 101, "own_slot_vs_usual": 100, "own_recent_vs_daily": 50 * 252 / 201}
    assert {name: named(batch.candidates)[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    ones = {name for name, value in named(batch.calendar).items() if value > 0.99}
    assert ones == {"sin_1", "cos_4", "wednesday", "holiday_tomorrow"}
    assert named(batch.covariates) == {"temperature": 1, "precipitation": 0, "wind": -0.5, "snow": 1}
    assert (batch.past.names, named(batch.target)["inverse_horizon"]) == (PAST, 1)


def test_an_unknown_slot_stands_in_as_a_whole_count_at_its_usual_level():
    origin = 37 * DAY + 3
    counts = np.full((origin + 1, 2), 2.4, np.float32)
    counts[origin - 2 : origin] = np.nan
    data, _ = RelativeDemand.fit(with_features(Panel(counts, {}, DAY, 0), SEASONAL_MEANS), 1, CPU)
    batch = data.batch(torch.tensor([0]), torch.tensor([[origin]]), torch.tensor([[[1]]]), 0)
    assert batch.candidates["last_count"].item() == pytest.approx(2, abs=1e-3)
    assert batch.target["baseline_change"].item() == pytest.approx(0, abs=1e-3)
