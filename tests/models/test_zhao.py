"""The predictors on arrays, against the paper's algorithms written plainly. All synthetic."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taxiduck.models.base import Panel
from taxiduck.models.zhao.area_mlp import AreaMlp
from taxiduck.models.zhao.by_predictability import ByPredictability
from taxiduck.models.zhao.lzw import Lzw, phrases
from taxiduck.models.zhao.markov import Markov


def panel_of(counts, day=24, **inputs):
    return Panel(np.array(counts, np.float32).reshape(len(counts), -1), {}, day, 0, **inputs)


def fit(kind, panel, rows, **changes):
    settings = kind.settings_type(**kind.quick_settings | changes)
    weather = None if panel.weather is None else panel.weather[:rows]
    model = kind.fit(replace(panel, counts=panel.counts[:rows], weather=weather), settings, 1, 0, lambda *_: None)
    return kind.restore(settings, model.weights())


def commonest(levels):
    return max(reversed(levels), key=levels.count)


def plain_markov(past):
    return commonest([past[at] for at in range(3, len(past)) if past[at - 3 : at] == past[-3:]] or past)


def plain_lzw(past):
    followers, phrase = defaultdict(list), (past[0],)
    for level in past[1:]:
        known = level in followers[phrase]
        followers[phrase].append(level)
        phrase = (*phrase, level) if known else (level,)
    return commonest(followers[phrase] or past)


@pytest.mark.parametrize(("kind", "plain"), [(Markov, plain_markov), (Lzw, plain_lzw)])
@given(levels=st.lists(st.integers(0, 2), min_size=8, max_size=80))
def test_online_forecasts_agree_with_the_plain_algorithm(kind, plain, levels):
    panel, origins = panel_of(levels), range(1, len(levels))
    found = fit(kind, panel, 5, q=1).forecast_levels(panel, origins, 1).level
    assert found.ravel().tolist() == [plain(levels[:origin]) for origin in origins]


@pytest.mark.parametrize(
    ("text", "expected"), [("11212132", "1 2 3 11 12 21 121 13 32"), ("112112132", "1 2 3 11 12 21 112 213 32")]
)
def test_the_papers_phrases_belong_to_its_example_less_one_digit(text, expected):
    found = phrases(np.array(list(text), np.int32))
    assert ["".join(map(str, phrase)) for phrase in found] == expected.split()


def test_markov_worked_by_hand():
    # Level 1 was followed by the counts 25, 21 and 3, and two steps on by 12, 14 and 11. All seven sum to 96.
    panel = panel_of([10, 25, 12, 21, 14, 3, 11, np.nan, np.nan])
    mean = fit(Markov, panel, 4, order=1).predict(panel, range(7, 8), 2).mean
    assert mean.ravel() == pytest.approx([(49 + 96 / 7) / 4, (37 + 96 / 7) / 4])
    assert fit(Markov, panel, 4, order=1, point="level").predict(panel, range(7, 8), 1).mean.item() == 20
    assert fit(Markov, panel, 4).forecast_levels(panel, range(7, 8), 1).level.item() == 1  # 1, 0, 1 is new


def test_no_run_spans_a_gap():
    panel = panel_of([0, 0, 0, 1, np.nan, 2, 1, np.nan])
    assert fit(Markov, panel, 3, q=1, order=1).forecast_levels(panel, range(7, 8), 1).level.item() == 0


@pytest.mark.parametrize("kind", [Markov, Lzw])
def test_a_forecast_reads_only_its_window_however_origins_are_batched(kind):
    panel = panel_of(np.random.default_rng(0).poisson(15, (120, 2)), day=2)
    model = fit(kind, panel, 20, memory_days=3)
    lead, origins = model.history_slots(2), range(20, 110)
    together = np.array(model.forecast_levels(panel, origins, 4))
    for index, origin in enumerate(origins):
        counts = panel.counts[origin - lead : origin + 4].copy()
        counts[lead:] = np.nan
        alone = model.forecast_levels(replace(panel, counts=counts, first_slot=origin - lead), range(lead, lead + 1), 4)
        np.testing.assert_array_equal(np.array(alone)[:, 0], together[:, index])


def test_each_network_learns_its_own_area_from_the_hour_or_the_rain():
    hours, weather = np.arange(400), np.zeros((400, 4), np.float32)
    weather[:, 1] = np.random.default_rng(0).random(400) < 0.4
    counts = np.stack([np.where(hours % 24 < 8, 5, 45), 12 + 50 * np.roll(weather[:, 1], 1), np.full(400, 3)], 1)
    panel = panel_of(counts, weather=weather)
    plain = fit(AreaMlp, panel, 336, smoothing=0, steps=150).forecast_levels(panel, range(336, 400), 1)
    np.testing.assert_array_equal(plain.level[:, 0], counts[336:] // 10)

    smoothed = fit(AreaMlp, panel, 336, smoothing=1, steps=150).forecast_levels(panel, range(345, 346), 1)
    kernel = np.exp(-(np.arange(5) ** 2) / 2)
    assert smoothed.mean[0, 0, 0] == pytest.approx(np.average([plain.mean[9, 0, 0], 45, 5, 5, 5], weights=kernel))


def test_by_predictability_gives_each_area_to_its_predictor():
    panel = panel_of(np.stack([np.arange(400) % 5 * 10, np.random.default_rng(0).integers(0, 50, 400)], 1))
    chosen = fit(ByPredictability, panel, 336).forecast_levels(panel, range(336, 400), 1).mean
    for area, kind in enumerate([Markov, AreaMlp]):
        alone = panel_of(panel.counts[:, area])
        np.testing.assert_array_equal(
            chosen[..., area], fit(kind, alone, 336).forecast_levels(alone, range(336, 400), 1).mean[..., 0]
        )
