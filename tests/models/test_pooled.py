"""What our own models must do, on arrays alone."""

import numpy as np
import pytest
import torch

from taxiduck.forecasting.settings import build_settings
from taxiduck.models import model_class
from taxiduck.models.base import Panel
from taxiduck.models.features.seasonal_means import LOOKBACK_DAYS, with_features

QUICK = {"count-rnn": {"steps": 120, "hidden": 16, "batch": 32, "check_every": 40, "learning_rate": 0.01}}
QUICK["boosting"] = {"trees": 20, "bins": 15, "rows": 8000, "shrinkage": 0.15}
QUICK["ensemble"] = QUICK["count-rnn"] | QUICK["boosting"] | {"steps": 80}
DAY, TRAINED, END = 12, 12 * 90, 12 * 104


@pytest.fixture(scope="module")
def city():
    """True rates and counts: daily seasonality, times a city-wide factor that drifts. The last area is all but dead."""
    random = np.random.default_rng(1)
    log_factor = np.zeros(END)
    for slot in range(1, END):
        log_factor[slot] = 0.9 * log_factor[slot - 1] + random.normal(0, 0.12)
    seasonality = 1 + 0.7 * np.sin(2 * np.pi * np.arange(END) / DAY)
    rates = (seasonality * np.exp(log_factor))[:, None] * np.array([80, 40, 20, 10, 3, 0.5, 0.003])
    return rates, random.poisson(rates).astype(np.float32)


def panel_of(kind, counts, first_slot=0, from_row=0):
    return with_features(
        Panel(counts, {}, DAY, first_slot, dropoffs=counts[:, ::-1].copy()), model_class(kind).features, from_row
    )


def fit(kind, counts, seed=0, briefly=False, **changes):
    chosen = build_settings(kind, (model_class(kind).quick_settings if briefly else QUICK[kind]) | changes)
    return model_class(kind).fit(panel_of(kind, counts), chosen, 100, seed, lambda done, total: None)


@pytest.fixture(scope="module", params=QUICK)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def model(kind, city):
    return fit(kind, city[1][:TRAINED])


def test_it_follows_a_drift_that_weekly_averages_miss(kind, model, city):
    counts = city[1]
    forecast = model.predict(panel_of(kind, counts), range(TRAINED, END), 1)
    actual = counts[TRAINED:]
    weekly = np.mean([counts[TRAINED - 7 * DAY * weeks : END - 7 * DAY * weeks] for weeks in range(1, 6)], axis=0)
    assert np.mean((forecast.mean[:, 0] - actual) ** 2) < 0.5 * np.mean((weekly - actual) ** 2)
    assert forecast.mean[:, 0, -1].mean() < 0.03
    inside = (forecast.p10[:, 0] <= actual) & (actual <= forecast.p90[:, 0])
    assert 0.74 < inside[:, :3].mean() < 0.92


@pytest.mark.parametrize("origin", [TRAINED, TRAINED + 5, TRAINED + 23])
def test_no_horizon_reads_the_origin_or_later(kind, model, city, origin):
    """Horizon 100 is past both the day and the week, where the seasonal inputs could leak."""
    counts = city[1]
    altered = counts.copy()
    altered[origin:] = 999
    origins = range(origin - 3, origin + 3)
    real, changed = (model.predict(panel_of(kind, values), origins, 100).mean for values in (counts, altered))
    np.testing.assert_array_equal(real[:4], changed[:4])
    assert not np.allclose(real[4], changed[4])


@pytest.mark.parametrize("origin", [TRAINED, TRAINED + 7, TRAINED + 23])
def test_a_forecast_is_the_same_alone_as_in_a_replay(kind, model, city, origin):
    counts, lead = city[1], model.history_slots(DAY)
    replayed = model.predict(panel_of(kind, counts), range(TRAINED - 2, TRAINED + 30), 3).mean[origin - TRAINED + 2]
    before = LOOKBACK_DAYS * DAY  # longer than the data, as it is in a young workspace
    window = np.full((before + origin + 3, counts.shape[1]), np.nan, np.float32)
    window[before:-3] = counts[:origin]
    alone = model.predict(panel_of(kind, window, -before, before + origin - lead), range(lead, lead + 1), 3).mean[0]
    np.testing.assert_allclose(alone, replayed, rtol=1e-4)


def test_a_gap_is_not_taken_for_zero_demand(kind, model, city):
    rates, counts = city
    broken = counts.copy()
    broken[:TRAINED] = np.nan
    forecast = model.predict(panel_of(kind, broken), range(TRAINED, TRAINED + 3 * DAY), 2)
    assert np.isfinite(forecast.mean).all()
    assert forecast.mean[:, 0].sum() == pytest.approx(rates[TRAINED : TRAINED + 3 * DAY].sum(), rel=0.25)


def test_it_follows_a_level_shift_that_it_never_trained_on(kind, model, city):
    counts = city[1].copy()
    counts[TRAINED:] = np.random.default_rng(5).binomial(counts[TRAINED:].astype(int), 0.05)
    settled = range(TRAINED + 4 * DAY, END)
    forecast = model.predict(panel_of(kind, counts), settled, 1).mean
    assert forecast.sum() == pytest.approx(counts[settled].sum(), rel=0.2)


def test_it_trains_across_a_gap_and_on_one_area(kind, city):
    counts = city[1][:, :1].copy()
    counts[200:900] = np.nan
    forecast = fit(kind, counts[:TRAINED], briefly=True).predict(panel_of(kind, counts), range(TRAINED, END), 1)
    assert forecast.mean.sum() == pytest.approx(counts[TRAINED:].sum(), rel=0.15)


def test_the_seed_decides_the_model_and_torch_is_left_as_it_was(kind, city):
    before = torch.get_rng_state(), torch.get_num_threads()
    first, again, other = (fit(kind, city[1][:TRAINED], seed, briefly=True).weights() for seed in (3, 3, 4))
    assert all(np.array_equal(first[name], again[name]) for name in first)
    assert not all(np.array_equal(first[name], other[name]) for name in first)
    assert torch.equal(torch.get_rng_state(), before[0])
    assert torch.get_num_threads() == before[1]


def test_its_weights_restore_it(kind, model, city):
    restored = model_class(kind).restore(build_settings(kind, QUICK[kind]), model.weights())
    panel, origins = panel_of(kind, city[1]), range(TRAINED, TRAINED + 4)
    np.testing.assert_array_equal(restored.predict(panel, origins, 2).mean, model.predict(panel, origins, 2).mean)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
def test_a_gpu_gives_the_same_model_twice(city):
    first, again = (fit("count-rnn", city[1][:TRAINED], device="cuda").weights() for _ in range(2))
    assert all(np.array_equal(first[name], again[name]) for name in first)


@pytest.mark.parametrize("carrier", ["counts", "dropoffs", "signals"])
def test_it_learns_from_a_leading_indicator(kind, carrier):
    """Area 0 follows, a slot later, a series that is noise to everyone else."""
    random = np.random.default_rng(4)
    leading = random.uniform(20, 100, END).astype(np.float32)
    arrays = {name: random.poisson(60, (END, 4)).astype(np.float32) for name in ("counts", "dropoffs", "signals")}
    arrays["counts"][1:, 0] = random.poisson(leading[:-1])
    arrays[carrier][:, 0 if carrier == "signals" else 3] = leading
    arrays["signals"] = arrays["signals"][..., None]

    def panel(rows):
        known = {name: values[:rows] for name, values in arrays.items()}
        return with_features(Panel(**known, features={}, slots_per_day=DAY, first_slot=0), model_class(kind).features)

    model = model_class(kind).fit(panel(TRAINED), build_settings(kind, QUICK[kind]), 2, 0, lambda done, total: None)
    forecast = model.predict(panel(END), range(TRAINED, END), 1).mean[:, 0, 0]
    assert np.std(forecast - arrays["counts"][TRAINED:, 0]) < 0.7 * np.std(arrays["counts"][TRAINED:, 0])
