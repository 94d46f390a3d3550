"""Entropies and bounds against brute force and worked examples."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taxiduck.models.zhao.entropy import GAP, fano_bound, novel_lengths, predictability


def brute_force(levels):
    text, lengths = "".join("-" if level == GAP else str(level) for level in levels), []
    for start in range(len(text)):
        rest = text[start:].split("-")[0]
        new = (size for size in range(1, len(rest) + 1) if rest[:size] not in text[:start])
        lengths.append(next(new, len(rest) + 1) if rest else 0)
    return lengths


@settings(max_examples=200)
@given(st.lists(st.lists(st.integers(GAP, 2), min_size=1, max_size=6), min_size=1, max_size=6), st.integers(1, 4))
def test_run_lengths_agree_with_brute_force(motifs, repeats):
    levels = [level for motif in motifs for level in motif * repeats]
    assert novel_lengths(np.array(levels, np.int32)).tolist() == brute_force(levels)


@pytest.mark.parametrize("q", [1, 3, 10])
def test_every_area_agrees_with_brute_force(q, monkeypatch):
    monkeypatch.setattr("taxiduck.models.zhao.entropy._CELLS_AT_ONCE", 500)
    random = np.random.default_rng(q)
    counts = random.poisson(np.linspace(0, 6, 12) * q, (150, 12)).clip(0, 10 * q - 1).astype(np.float32)
    counts[40:47] = np.nan
    found = predictability(counts, q)
    for area, column in enumerate(counts.T):
        levels = [GAP if math.isnan(count) else int(count) // q for count in column]
        shares = [n / 143 for level, n in Counter(levels).items() if level != GAP]
        real = min(143 * math.log2(143) / sum(brute_force(levels)), math.log2(len(shares)))
        expected = [math.log2(len(shares)), -sum(share * math.log2(share) for share in shares), real]
        assert [found[f"entropy_{name}"][area] for name in ("random", "shannon", "real")] == pytest.approx(expected)


def test_the_papers_example_of_fanos_equation():
    assert round(float(fano_bound(1.40, 9)), 2) == 0.78


def test_the_bound_at_its_ends():
    assert fano_bound([0, 0, 3, 9], [1, 8, 8, 8]) == pytest.approx([1, 1, 1 / 8, 1 / 8])


@given(st.integers(2, 500), st.floats(0.01, 0.99))
def test_the_bound_is_the_top_chance_of_a_law_whose_other_levels_are_alike(levels, way):
    top = 1 / levels + way * (1 - 1 / levels)
    law = np.array([top, *[(1 - top) / (levels - 1)] * (levels - 1)])
    assert fano_bound(-law @ np.log2(law), levels) == pytest.approx(top, abs=1e-6)


def test_a_series_worked_by_hand():
    counts = np.array([[20], [19], [25], [29]], np.float32)  # the paper's 2122, whose run lengths are 1, 1, 2, 2
    found = {name: values.item() for name, values in predictability(counts, 10).items()}
    assert found["entropy_shannon"] == pytest.approx(0.8113, abs=1e-4)
    assert (found["levels"], found["pi_random"], found["pi_shannon"]) == pytest.approx((2, 0.5, 0.75))
    assert (found["entropy_real"], found["pi_max"]) == (1, 0.5)  # 4 * 2 / 6 is more than two levels hold
    assert predictability(counts, 10, natural_log=True)["entropy_real"] == pytest.approx(4 * math.log(4) / 6)
