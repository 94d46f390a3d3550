"""`train --search`, `--paper` and `models`, on synthetic counts."""

import dataclasses
import json
from datetime import datetime
from itertools import islice

import pytest

import taxiduck
from support.counts import hourly_counts, ingest_counts
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.demand import fitting
from taxiduck.forecasting.demand.totals import WHEN_TRAINING
from taxiduck.forecasting.search_space import candidates, search_space
from taxiduck.forecasting.settings import build_settings
from taxiduck.models import DESTINATION_KINDS, MODELS, model_class

QUICK = {"steps": 10, "pretraining-steps": 1, "widths": "8", "batch": 32}
UNTIL, SPLIT = datetime(2023, 6, 17), datetime(2023, 6, 13)


@pytest.fixture
def city(tmp_path, monkeypatch):
    # Nothing here needs many past errors of totals.
    monkeypatch.setattr(
        "taxiduck.forecasting.demand.predictor.WHEN_TRAINING", dataclasses.replace(WHEN_TRAINING, most=2)
    )
    return ingest_counts(taxiduck.init(tmp_path / "city", step="1h"), hourly_counts("2023-06-01", "2023-06-20"))


@pytest.mark.parametrize("kind", MODELS)
def test_every_kinds_search_starts_at_its_defaults(kind):
    first = build_settings(kind, {})
    space = search_space(kind, first)
    drawn = list(islice(candidates(first, space, 1), 3))
    assert drawn[0] == first
    assert len(set(drawn)) == len(drawn) >= (2 if space else 1)
    assert drawn == list(islice(candidates(first, space, 1), 3))
    paper = model_class(kind).paper_settings
    assert not paper or paper.items() <= dataclasses.asdict(build_settings(kind, {"preset": "paper"})).items()


@pytest.mark.parametrize("kind", ["count-rnn", "boosting", "ensemble", "lstm-mdn", "autoencoder", "markov", "area-mlp"])
def test_each_family_has_settings_to_search(kind):
    assert search_space(kind, build_settings(kind, {}))


def test_a_small_space_is_used_up_and_invalid_settings_are_skipped():
    first = build_settings("boosting", {})
    assert [one.shrinkage for one in candidates(first, {"shrinkage": (0.06, 0.5, 2.0)}, 0)] == [0.06, 0.5]


def test_the_winner_is_scored_as_evaluate_would_and_then_refitted(city):
    city.train("autoencoder", until=UNTIL, horizon=2, settings=QUICK, search=3)
    trials = city.sql("FROM searches ORDER BY trial")
    assert trials.select("validated_from", "validated_until").unique().rows() == [(SPLIT, UNTIL)]
    settings = [json.loads(text) for text in trials["settings"]]
    assert settings[0] == dataclasses.asdict(build_settings("autoencoder", QUICK))
    assert {(one["widths"], one["batch"], one["pretraining_steps"]) for one in settings} == {("8", 32, 1)}
    assert trials["rmse"].n_unique() == 3
    best = trials["rmse"].arg_min()
    assert trials["chosen"].arg_true().to_list() == [best]

    searched = city.store.manifest().models["autoencoder"].digests
    city.train("autoencoder", until=UNTIL, horizon=2, settings=settings[best])
    assert city.store.manifest().models["autoencoder"].digests == searched
    assert city.sql("FROM searches").is_empty()

    city.train("autoencoder", until=SPLIT, horizon=2, settings=settings[best])
    scores = city.evaluate("autoencoder", start=SPLIT, to=UNTIL).filter(model="autoencoder")
    assert scores.select("n", "rmse").row(0) == pytest.approx(trials.select("n", "rmse").row(best))


def test_a_failed_trial_is_recorded_and_the_search_goes_on(city, monkeypatch):
    def fail_at_the_defaults(history, kind, settings, *rest, fit=fitting.fit_predictor):
        if settings == build_settings(kind, QUICK):
            raise TaxiduckError("It diverged.")
        return fit(history, kind, settings, *rest)

    monkeypatch.setattr(fitting, "fit_predictor", fail_at_the_defaults)
    with pytest.raises(TaxiduckError, match=r"No trial .* It diverged"):
        city.train("autoencoder", settings=QUICK, search=1)
    city.train("autoencoder", settings=QUICK, search=2, horizon=1)
    assert city.sql("SELECT error, chosen FROM searches ORDER BY trial").rows() == [("It diverged.", 0), (None, 1)]


def test_a_search_that_cannot_run_says_why(city):
    with pytest.raises(UsageError, match="number of trials"):
        city.train(search=0)
    with pytest.raises(TaxiduckError, match="Too little history to search"):
        city.train(until="2023-06-08", search=2)
    with pytest.raises(UsageError, match="no setting to search"):
        city.train("autoencoder", search=2, settings=QUICK | {"noise": 0, "sparsity": 0, "dropout": 0})


def test_set_overrides_the_paper_and_wrong_names_get_a_remedy(city, cli):
    changes = [f"--set={key}={value}" for key, value in (QUICK | {"scaling": "standard"}).items()]
    assert cli("-w", city.path, "train", "autoencoder", "--paper", "--horizon", "1", *changes).exit_code == 0
    saved = city.path / city.store.manifest().models["autoencoder"].files["model.json"]
    settings = json.loads(saved.read_text())["settings"]
    assert (settings["features"], settings["scaling"]) == ("paper", "standard")
    for arguments, remedy in {
        ("train", "autoencoder", "--set", "nois=1"): "Did you mean noise?",
        ("train", "boosting", "--paper"): "Leave out --paper",
        ("train", "--set", "preset=best"): "The only one is paper",
        ("models", "arima"): "Choose from: count-rnn",
    }.items():
        result = cli("-w", city.path, *arguments)
        assert (result.exit_code, remedy in result.stderr) == (2, True)


def test_models_lists_kinds_and_settings_without_a_workspace(cli):
    kinds = json.loads(cli("models", "--format", "json").stdout)
    assert [row["kind"] for row in kinds] == [*MODELS, *DESTINATION_KINDS]
    assert all(row["summary"] for row in kinds)
    rows = {row.pop("setting"): row for row in json.loads(cli("models", "autoencoder", "--format", "json").stdout)}
    assert (rows["scaling"]["default"], rows["scaling"]["paper"]) == ("standard", "min-max")
    assert rows["batch"]["searched"] == "128 256 512 1024"
    assert rows["check_every"]["meaning"] == "steps between validation checks"  # inherited
