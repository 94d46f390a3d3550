"""What our own models must do, on arrays alone."""

import numpy as np
import pytest
import safetensors.numpy
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor

from taxiduck.forecasting.settings import build_settings
from taxiduck.models import model_class
from taxiduck.models.base import ModelError, Panel
from taxiduck.models.features.seasonal_means import FEATURES, LOOKBACK_DAYS, with_features
from taxiduck.models.features.usual_levels import trailing_sum
from taxiduck.models.nn import negative_binomial
from taxiduck.models.nn.training import TrainingSettings, train
from taxiduck.models.pooled.trees import Trees

QUICK = {"count-rnn": {"steps": 120, "hidden": 16, "batch": 32, "check_every": 40, "learning_rate": 0.01}}
QUICK["boosting"] = {"trees": 20, "rows": 8000, "shrinkage": 0.15}
QUICK["ensemble"] = QUICK["count-rnn"] | QUICK["boosting"] | {"steps": 80}
DAY, TRAINED, END = 12, 12 * 90, 12 * 104


@pytest.fixture(scope="module")
def city():
    """True rates and counts: a daily rhythm, times a city-wide mood that drifts. The last area is all but dead."""
    random = np.random.default_rng(1)
    mood = np.zeros(END)
    for slot in range(1, END):
        mood[slot] = 0.9 * mood[slot - 1] + random.normal(0, 0.12)
    rhythm = 1 + 0.7 * np.sin(2 * np.pi * np.arange(END) / DAY)
    rates = (rhythm * np.exp(mood))[:, None] * np.array([80, 40, 20, 10, 3, 0.5, 0.003])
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
    honest, tempted = (model.predict(panel_of(kind, values), origins, 100).mean for values in (counts, altered))
    np.testing.assert_array_equal(honest[:4], tempted[:4])
    assert not np.allclose(honest[4], tempted[4])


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


def test_it_follows_a_collapse_that_it_never_trained_on(kind, model, city):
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


def test_training_stops_early_and_keeps_the_best_weights():
    losses, seen, steps = iter([3.0, 1.0, 2.0, 2.0, 0.0]), [], []

    def validation_loss(network):
        seen.append(network.bias.item())
        return torch.tensor(next(losses))

    chosen = TrainingSettings(steps=100, check_every=2, patience=2)
    best, _ = train(
        torch.nn.Linear(1, 1), lambda net: net.bias.sum(), validation_loss, chosen, lambda n, _: steps.append(n)
    )
    assert steps == list(range(1, 9))
    assert best.bias.item() == seen[1] != seen[-1]


def test_divergence_is_an_error_and_not_a_model():
    def broken(network):
        return network.bias.sum() * torch.nan

    with pytest.raises(ModelError, match="diverged"):
        train(torch.nn.Linear(1, 1), broken, broken, TrainingSettings(steps=2), lambda *_: None)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(mean=st.floats(0.001, 300), shape=st.floats(0.2, 1000))
def test_the_negative_binomial_agrees_with_scipy_and_with_summing_it_up(mean, shape):
    counts = torch.arange(20_000, dtype=torch.float64)
    ours = negative_binomial.log_likelihood(counts, *torch.tensor([mean, shape], dtype=torch.float64)).numpy()
    np.testing.assert_allclose(ours, stats.nbinom.logpmf(counts, shape, shape / (shape + mean)), rtol=1e-6, atol=1e-6)
    summary = negative_binomial.summarise(np.array([mean]), np.array([shape]))
    # Where the mean equals the shape, the cdf reaches one half exactly, and rounding may tip either way.
    low, high = (np.searchsorted(np.exp(ours).cumsum(), np.array([0.1, 0.5, 0.9]) + slack) for slack in (-1e-9, 1e-9))
    found = np.concatenate([summary.p10, summary.median, summary.p90])
    assert ((low <= found) & (found <= high)).all()


@pytest.mark.parametrize("from_row", [0, 101])
def test_features_agree_with_a_plain_loop(monkeypatch, from_row):
    monkeypatch.setattr("taxiduck.models.features.seasonal_means._CELLS_AT_ONCE", 100)  # several blocks of rows
    random = np.random.default_rng(2)
    counts = random.poisson(5, (160, 5)).astype(np.float32)
    counts[random.random(160) < 0.3] = np.nan
    features = with_features(Panel(counts, {}, 2, 0), FEATURES, from_row).features
    for name, stride, terms, decay, weekdays in [
        ("day_before", 2, 1, 1, range(7)),
        ("week_before", 14, 1, 1, range(7)),
        ("daily_level", 2, 7, 0.75, range(7)),
        ("monthly_level", 2, 28, 0.97, range(7)),
        ("restday_level", 2, 21, 0.95, (5, 6)),
    ]:
        for row in range(from_row, 160):
            earlier = [(row - stride * (term + 1), decay**term) for term in range(terms)]
            known = {
                at: weight
                for at, weight in earlier
                if at >= 0 and not np.isnan(counts[at, 0]) and at // 2 % 7 in weekdays
            }
            expected = np.average(counts[list(known)], axis=0, weights=list(known.values())) if known else np.nan
            np.testing.assert_allclose(features[name][row - from_row], expected, rtol=1e-5)


def test_a_storm_hardly_counts_towards_next_weeks_level():
    counts = np.full((DAY * 57, 1), 100, np.float32)
    counts[DAY * 49 : DAY * 50] = 0
    level = with_features(Panel(counts, {}, DAY, 0), ["weekly_level"]).features["weekly_level"]
    assert level[-1, 0] > 97  # the plain five-week average would be 80


def test_stored_trees_predict_as_scikit_learn_does():
    random = np.random.default_rng(3)
    table = random.normal(size=(500, 4)).astype(np.float32)
    fitted = HistGradientBoostingRegressor(loss="poisson", max_iter=12).fit(table, random.poisson(np.exp(table[:, 0])))
    restored = Trees(safetensors.numpy.load(safetensors.numpy.save(Trees.of(fitted).arrays)))
    np.testing.assert_allclose(np.exp(restored(table)), fitted.predict(table))


@given(st.integers(1, 30), st.integers(1, 40))
def test_trailing_sums(rows, length):
    values = torch.arange(1.0, rows + 1)
    assert trailing_sum(values, length).tolist() == [
        values[max(0, end - length) : end].sum() for end in range(1, rows + 1)
    ]


@pytest.mark.parametrize("carrier", ["counts", "dropoffs", "signals"])
def test_it_learns_what_announces_an_areas_demand(kind, carrier):
    """Area 0 follows, a slot later, a series that is noise to everyone else."""
    random = np.random.default_rng(4)
    herald = random.uniform(20, 100, END).astype(np.float32)
    arrays = {name: random.poisson(60, (END, 4)).astype(np.float32) for name in ("counts", "dropoffs", "signals")}
    arrays["counts"][1:, 0] = random.poisson(herald[:-1])
    arrays[carrier][:, 0 if carrier == "signals" else 3] = herald
    arrays["signals"] = arrays["signals"][..., None]

    def panel(rows):
        known = {name: values[:rows] for name, values in arrays.items()}
        return with_features(Panel(**known, features={}, slots_per_day=DAY, first_slot=0), model_class(kind).features)

    model = model_class(kind).fit(panel(TRAINED), build_settings(kind, QUICK[kind]), 2, 0, lambda done, total: None)
    forecast = model.predict(panel(END), range(TRAINED, END), 1).mean[:, 0, 0]
    assert np.std(forecast - arrays["counts"][TRAINED:, 0]) < 0.7 * np.std(arrays["counts"][TRAINED:, 0])
