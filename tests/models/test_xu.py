"""Xu et al.'s forecasters, their mixtures and their scenarios. All data is synthetic."""

import io
import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import torch
from polars.testing import assert_frame_equal
from torch import distributions

import taxiduck
from support.counts import hourly_counts, ingest_counts
from taxiduck.forecasting.demand.totals import WHEN_TRAINING
from taxiduck.forecasting.settings import build_settings
from taxiduck.models import model_class
from taxiduck.models.base import Panel
from taxiduck.models.features.seasonal_means import with_features
from taxiduck.models.xu.lstm_mdn_conditional import ConditionalHead
from taxiduck.models.xu.neighbour_groups import neighbour_groups
from taxiduck.models.xu.series import ScaledSeries

LSTMS = ("lstm", "lstm-mdn", "lstm-mdn-conditional")
DAY, SLOTS = 24, 24 * 30
LEARNS = {"steps": 200, "hidden": 16, "batch_slots": 128, "learning_rate": 0.02, "dropout": 0, "averaging": 0.9}
LEARNS |= {"weight_decay": 0, "blanks": 0}


def fit(kind, panel, **changes):
    model = model_class(kind)
    settings = build_settings(kind, model.quick_settings | changes)
    return model.fit(featured(panel), settings, 4, 0, lambda done, total: None)


def featured(panel):
    return with_features(panel, model_class("lstm").features)


def panel_of(counts):
    return Panel(np.asarray(counts, np.float32), {}, DAY, 0)


def noisy_panel(seed, day=DAY, slots=SLOTS):
    random = np.random.default_rng(seed)
    counts, dropoffs = random.poisson(30, (2, slots, 3)).astype(np.float32)
    conditions = (random.random((slots, 4)) < 0.3).astype(np.float32)
    return Panel(counts, {}, day, 0, dropoffs=dropoffs, conditions=conditions)


def test_the_conditional_likelihood_is_a_chain_of_torch_mixtures():
    """Five areas in groups of two, so the last group is not full."""
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(0)
        head = ConditionalHead(build_settings("lstm-mdn-conditional", {"group": 2, "paths": 1}), 7, 5)
        head.order = torch.tensor([3, 0, 4, 2, 1])
        for parameter in head.parameters():
            parameter.normal_(std=0.5)
        features, shortcut = torch.randn(9, 7), torch.randn(9, 5)
        forecast = head(features, shortcut)
        # With one path, a forecast is conditioned on its own means, so these are the actuals whose likelihood it gives.
        values = forecast.mean()
        peer = distributions.MixtureSameFamily(
            distributions.Categorical(logits=forecast.log_weights.mT),
            distributions.Normal(forecast.means.mT, forecast.sigmas.mT),
        )
        torch.testing.assert_close(head.loss(features, shortcut, values), -peer.log_prob(values).mean(1))


@pytest.mark.parametrize("kind", LSTMS[1:])
def test_a_mixture_recovers_two_peaks(kind):
    """Two areas are both near 20, or, three times in ten, both near 80."""
    random = np.random.default_rng(0)
    panel = panel_of(np.where(random.random((4000, 1)) < 0.3, 80, 20) + random.normal(0, 4, (4000, 2)))
    changes = LEARNS | {"steps": 250, "mixtures": 2, "sequence": "1h", "scaling": "area", "inputs": "weekday"}
    model = fit(kind, panel, **changes | ({"group_hidden": 8} if kind == LSTMS[2] else {}))
    drawn = model.sample(panel, range(100, 101), 1, 4000, 0)[0, :, 0]
    high = drawn > 50
    assert high.mean() == pytest.approx(0.3, abs=0.04)
    assert (high[:, 0] == high[:, 1]).mean() > 0.98
    for peak, centre in ((drawn[high], 80), (drawn[~high], 20)):
        assert peak.mean() == pytest.approx(centre, abs=1.5)
        assert peak.std() == pytest.approx(4, abs=1)
    assert model.predict(panel, range(100, 101), 1).mean[0, 0] == pytest.approx([38, 38], abs=5)


def test_samples_are_fed_back_and_the_interval_widens():
    """Demand that keeps 0.9 of its last swing."""
    random, swing = np.random.default_rng(0), np.zeros(3000)
    for slot in range(1, len(swing)):
        swing[slot] = 0.9 * swing[slot - 1] + random.normal(0, 10)
    panel = featured(panel_of(200 + swing[:, None]))
    model = fit("lstm-mdn", panel, **LEARNS, sequence="4h", scaling="area", inputs="pickups")
    paths = model.sample(panel, range(500, 501), 12, 2000, 0)[0, ..., 0]
    assert paths[:, 0].std() == pytest.approx(10, rel=0.2)
    assert np.corrcoef(paths[:, -2], paths[:, -1])[0, 1] == pytest.approx(0.9, abs=0.07)
    forecast = model.predict(panel, range(500, 501), 4)
    widths = (forecast.p90 - forecast.p10)[0, :, 0]
    assert widths[3] / widths[0] == pytest.approx(np.sqrt(1 + 0.81 + 0.81**2 + 0.81**3), rel=0.2)


@pytest.mark.parametrize(
    ("kind", "factor"),
    [
        *(("lstm-mdn", factor) for factor in model_class("lstm-mdn").factors),
        ("lstm", "dropoffs"),
        ("lstm-mdn-conditional", "time"),
    ],
)
def test_a_single_factor_is_all_that_is_read(kind, factor):
    panel, other = noisy_panel(0), noisy_panel(1)
    model = fit(kind, panel, inputs=factor, scaling="area" if factor == "pickups" else "usual")
    changes = {
        "pickups": {"counts": other.counts},
        "dropoffs": {"dropoffs": other.dropoffs},
        "weather": {"conditions": other.conditions},
        "time": {"first_slot": 2},  # the sequence and the forecast stay within a day
        "weekday": {"first_slot": 3 * DAY},
    }
    origins = range(25 * DAY + 14, 25 * DAY + 16)
    before = model.predict(featured(panel), origins, 3).mean
    after = {name: model.predict(featured(replace(panel, **c)), origins, 3).mean for name, c in changes.items()}
    assert [name for name in changes if not np.array_equal(after[name], before)] == [factor]


@pytest.mark.parametrize("kind", LSTMS[1:])
def test_neither_a_forecast_nor_a_sample_reads_the_origin_or_later(kind):
    panel, origin = noisy_panel(0), 20 * DAY + 5
    model = fit(kind, panel)
    altered = {name: getattr(panel, name).copy() for name in ("counts", "dropoffs", "conditions")}
    for values in altered.values():
        values[origin:] = 999
    real, changed, origins = featured(panel), featured(replace(panel, **altered)), range(origin, origin + 1)
    np.testing.assert_array_equal(*(model.predict(p, origins, 8 * DAY).mean for p in (real, changed)))
    np.testing.assert_array_equal(*(model.sample(p, origins, 30, 2, 0) for p in (real, changed)))


def test_a_step_at_a_time_is_the_same_as_the_whole_sequence():
    panel = noisy_panel(0)
    model = fit("lstm", panel, layers=2)
    series, rows = ScaledSeries(featured(panel), model.preprocessing, torch.device("cpu")), torch.arange(400, 410)[None]
    with torch.no_grad():
        whole = model.network.body(series.steps(rows))
        output = model.network.body(series.steps(rows[:, :6]), last_only=True)
        for step in range(6, 10):
            output = model.network.body(series.steps(rows[:, step : step + 1]), output.state)
    torch.testing.assert_close(output.features, whole.features[:, -1:])
    torch.testing.assert_close(output.shortcut, whole.shortcut[:, -1:])


@pytest.mark.parametrize("kind", [*LSTMS, "feedforward"])
def test_the_papers_settings_train(kind):
    panel = noisy_panel(0)
    model = fit(kind, panel, **model_class(kind).paper_settings | {"hidden": 4, "steps": 5})
    assert model.settings.sequence_slots(288) == {"lstm": 288, "feedforward": 1}.get(kind, 2016)
    assert np.isfinite(model.predict(featured(panel), range(SLOTS - 2, SLOTS - 1), 2).p90).all()


def test_five_minute_steps_with_nothing_known():
    panel = noisy_panel(0, day=288, slots=288 * 8)
    model = fit("lstm-mdn-conditional", panel, sequence="90m")
    assert model.settings.sequence_slots(288) == 18
    unknown = {name: np.full_like(getattr(panel, name), np.nan) for name in ("counts", "dropoffs", "conditions")}
    forecast = model.predict(featured(replace(panel, **unknown)), range(100, 140), 3)
    assert forecast.mean.mean() == pytest.approx(30, rel=0.1)


def test_neighbours_go_by_the_map_and_else_by_correlation():
    random = np.random.default_rng(0)
    counts = (random.random((200, 2))[:, [0, 0, 1, 1]] * [1, 2, 3, 4]).astype(np.float32)
    counts[5] = np.nan
    centres = [(40.70, -74.0), (40.80, -73.9), (40.701, -74.0), (40.801, -73.9)]
    assert sorted(neighbour_groups(counts, centres, 2)) == [[2, 0], [3, 1]]
    assert sorted(neighbour_groups(counts, None, 2)) == [[1, 0], [3, 2]]
    assert neighbour_groups(counts, [*centres[:3], (np.nan, np.nan)], 3) == [[2, 1, 0], [3]]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    city = taxiduck.init(tmp_path_factory.mktemp("xu") / "city", step="1h")
    ingest_counts(city, hourly_counts("2023-06-01", "2023-06-22"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("taxiduck.forecasting.demand.predictor.WHEN_TRAINING", replace(WHEN_TRAINING, most=4))
        city.train("lstm-mdn", until="2023-06-19", settings=model_class("lstm-mdn").quick_settings)
        yield city.path


@pytest.fixture
def city(trained, tmp_path):
    return taxiduck.open(shutil.copytree(trained, tmp_path / "city"))


def test_scenarios_are_kept_printed_and_seeded(city, cli):
    paths = city.forecast("lstm-mdn", horizon=3, scenarios=300, seed=1)
    assert paths.height == paths.n_unique(["scenario", "slot", "area"]) == 300 * 3 * 3
    assert_frame_equal(paths, city.sql("FROM forecast_scenarios"))
    means = paths.group_by("area", "slot").agg(pl.mean("pickups")).join(city.sql("FROM forecasts"), ["area", "slot"])
    assert means["pickups"].to_list() == pytest.approx(means["forecast"].to_list(), abs=1.5)

    command = "-w", city.path, "forecast", "lstm-mdn", "--horizon", 3, "--scenarios", 300
    again, other = (pl.read_csv(io.StringIO(cli(*command, "--seed", s, "--format", "csv").stdout)) for s in (1, 2))
    assert again["pickups"].to_list() == paths["pickups"].to_list() != other["pickups"].to_list()
    assert "forecast_scenarios" in cli(*command).stderr
    city.forecast("lstm-mdn", horizon=3)
    assert city.sql("FROM forecast_scenarios").is_empty()


def test_a_sample_is_scored_beside_the_mean_until_the_model_is_removed(city):
    rmse = dict(city.evaluate("lstm-mdn", sample=True).select("model", "rmse").iter_rows())
    # A draw from the right law has twice the mean's squared error.
    assert rmse["lstm-mdn (sample)"] / rmse["lstm-mdn"] == pytest.approx(2**0.5, abs=0.25)
    city.remove("lstm-mdn")
    assert city.sql("SELECT model FROM scores")["model"].to_list() == ["historical-average"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("forecast last-week --scenarios 5", 1, "last-week cannot draw samples"),
        ("evaluate last-week --sample", 1, "last-week cannot draw samples"),
        ("forecast lstm-mdn --scenarios 0", 2, "from 1 up"),
        ("forecast lstm-mdn --scenarios 99999999", 2, "can be at most"),
        ("forecast lstm-mdn --seed 1", 2, "without --scenarios"),
        ("evaluate lstm-mdn --sample --seed -1", 2, "The seed must be"),
    ],
)
def test_what_cannot_be_drawn_is_refused(city, cli, arguments, code, message):
    result = cli("-w", city.path, *arguments.split())
    assert (result.exit_code, message in result.stderr) == (code, True)
    assert city.sql("FROM forecasts").is_empty()
