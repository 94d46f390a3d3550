"""The autoencoder on synthetic panels, and the views of the next 30 minutes."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
import torch

import taxiduck
from support.counts import hourly_counts, ingest_counts
from taxiduck.models.base import Panel
from taxiduck.models.features.seasonal_means import with_features
from taxiduck.models.ishiguro.autoencoder import FACTORS, Autoencoder, Settings
from taxiduck.models.ishiguro.inputs import Examples, lags, long_run_means
from taxiduck.models.ishiguro.network import StackedAutoencoder, pretrain

CPU = torch.device("cpu")
SMALL = {"steps": 250, "pretraining_steps": 10, "widths": "32,16", "batch": 128, "learning_rate": 0.01, "device": "cpu"}


def crowded_city(days=35):
    """A crowd that cannot be foreseen doubles the next hour's demand. Returns the panel and the true rates."""
    random = np.random.default_rng(0)
    crowd = random.random((days * 24, 4)) < 0.3
    rates = np.array([40, 20, 10, 30]) * (1.2 + np.sin(np.arange(days * 24) % 24 / 4))[:, None]
    rates *= 1 + np.roll(crowd, 1, axis=0)
    signals = (100 + 100 * crowd[..., None]).astype(np.float32)
    panel = Panel(random.poisson(rates).astype(np.float32), {}, 24, 0, signals=signals)
    return with_features(panel, Autoencoder.features), rates


def fit(panel, seed=0, **settings):
    early = replace(panel, counts=np.where(np.arange(len(panel.counts))[:, None] < 28 * 24, panel.counts, np.nan))
    return Autoencoder.fit(early, Settings(**settings), 2, seed, lambda *_: None)


@pytest.mark.parametrize("preset", [{}, Autoencoder.paper_settings], ids=["default", "paper"])
def test_it_learns_from_a_signal_only_when_it_is_given_one(preset):
    panel, rates = crowded_city()
    origins, errors = range(28 * 24, 35 * 24), {}
    for inputs in "pickups", "pickups,signals":
        forecast = fit(panel, inputs=inputs, **SMALL, **preset).predict(panel, origins, 1)
        errors[inputs] = np.sqrt(np.mean((forecast.mean[:, 0] - rates[origins]) ** 2))
        actual = panel.counts[origins]
        assert 0.7 < np.mean((forecast.p10[:, 0] <= actual) & (actual <= forecast.p90[:, 0])) < 0.95
    assert errors["pickups,signals"] < 0.5 * errors["pickups"]


def test_an_input_that_is_left_out_changes_nothing():
    panel, _ = crowded_city()
    other = with_features(replace(panel, counts=panel.counts * 3), Autoencoder.features)
    model, origins = fit(panel, inputs="signals", **Autoencoder.quick_settings), range(700, 710)
    assert np.array_equal(model.predict(panel, origins, 3).mean, model.predict(other, origins, 3).mean)


def test_the_papers_features_by_hand():
    assert (lags(144, False), lags(24, False), lags(1, False)) == ([3, 6, 36], [1, 6], [1])
    rows = np.arange(144 * 12, dtype=np.float32)
    weather = np.stack([rows * 0, rows / 10, rows * 0, rows * 0], axis=1)
    panel = with_features(Panel(rows[:, None], {}, 144, 0, weather=weather), Autoencoder.features)
    examples = Examples(panel, long_run_means(panel, FACTORS), pickups=True, extended=False, device=CPU)
    origin = 11 * 144 + 34  # a Friday at 05:40, so that the third step is at 06:00
    inputs, _ = examples.at(*torch.tensor([[0], [origin], [3]]), max_horizon=3)
    before = [origin - 3, origin - 6, origin - 36]
    expected = [1, 0, 0, 1, 1 / 3, *before, origin + 2 - 7 * 144, *(row / 10 for row in before)]
    assert inputs[0].tolist() == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_pretraining_teaches_each_layer_and_the_penalty_quietens_units():
    active = {}
    for sparsity in 0.0, 3.0:
        with torch.random.fork_rng():
            torch.manual_seed(0)
            data, stack = torch.randn(256, 2) @ torch.randn(2, 12), StackedAutoencoder(12, [16, 8], 0)
            losses = np.reshape(list(pretrain(stack, data.clone, 80, 0.2, sparsity, 0.02)), (2, 80))
        assert (losses[:, -1] < 0.7 * losses[:, 0]).all()
        active[sparsity] = (stack.encode(data, 1) > 0).float().mean()
    assert active[3.0] < 0.7 * active[0.0]


def test_the_next_30_minutes_add_up_three_steps(tmp_path):
    start, step = datetime(2023, 6, 1), timedelta(minutes=10)
    counts = np.random.default_rng(0).poisson(3, 9 * 144)
    slots = [start + row * step for row in range(len(counts))]
    pl.DataFrame({"area": "1", "slot": slots, "pickups": counts}).write_parquet(tmp_path / "counts.parquet")
    city = taxiduck.init(tmp_path / "city", step="10m", timezone="UTC")
    city.ingest(tmp_path / "counts.parquet")

    city.forecast("last-slot", horizon=2)
    city.forecast("last-week", horizon=5)
    found = city.sql("SELECT model, forecast FROM next_30_minutes").rows()
    assert found == [("last-week", counts[2 * 144 :][:3].sum())]

    city.evaluate("last-slot", start=slots[8 * 144], horizon=4)
    issues = np.arange(8 * 144, len(counts) - 2)
    actual = counts[issues] + counts[issues + 1] + counts[issues + 2]
    errors = actual - 3 * counts[issues - 1]
    query = "SELECT n, rmse FROM scores_30_minutes{} WHERE model = 'last-slot' {}"
    assert city.sql(query.format("", "")).row(0) == (len(issues), pytest.approx(np.sqrt(np.mean(errors**2))))
    band = errors[(actual >= 5) & (actual < 10)]
    by_level = city.sql(query.format("_by_level", "AND level = 5"))
    assert by_level.row(0) == (len(band), pytest.approx(np.sqrt(np.mean(band**2))))


def test_an_hour_is_not_passed_off_as_30_minutes(tmp_path):
    city = ingest_counts(taxiduck.init(tmp_path / "city", step="1h"), hourly_counts("2023-06-01", "2023-06-03"))
    assert city.forecast("last-slot").height
    assert city.sql("FROM next_30_minutes").is_empty()


def test_population_is_shared_among_areas_but_not_over_time(tmp_path):
    city = taxiduck.init(tmp_path / "city", step="30m")
    counts, people = tmp_path / "counts.csv", tmp_path / "population.csv"
    counts.write_text("area,slot,pickups\n1,2023-01-05 08:00,1\n2,2023-01-05 08:00,1\n")
    people.write_text("slot,value\n2023-01-05 08:00,90\n2023-01-05 08:10,100\n2023-01-05 08:20,140\n")
    city.ingest(counts, people)
    assert city.sql("SELECT area, value FROM signals ORDER BY area").rows() == [("1", 55), ("2", 55)]
