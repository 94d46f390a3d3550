"""Models and policies from outside. The classes are the manual's examples, and the data is synthetic."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import taxiduck
from support import at, hourly_pickups, steady_trips, write
from taxiduck.dispatch.policies import POLICIES, BasePolicy
from taxiduck.models import MODELS
from taxiduck.models.base import Forecaster

GUIDE = (Path(__file__).resolve().parents[2] / "docs" / "guides" / "own-models.md").read_text(encoding="utf-8")
MODEL, POLICY = (
    re.search(rf"^## {title}\n.*?^```python\n(.*?)^```", GUIDE, re.M | re.S)[1] for title in ("A model", "A policy")
)
TRIPS = steady_trips("2024-01-01", "2024-01-10", per_hour=12, zones=(1, 1, 1, 2, 3))


@pytest.fixture
def town(city, tmp_path):
    city.ingest(write(tmp_path / "synthetic_yellow.parquet", TRIPS))
    yield city
    MODELS.pop("daily-mean", None)
    POLICIES.pop("one-at-a-time", None)


def defined(source, name):
    """As in a notebook, where no other process can import it."""
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace[name]


def test_a_registered_model_is_trained_scored_and_listed(town):
    for _ in range(2):
        taxiduck.register("daily-mean", defined(MODEL, "DailyMean"))
    town.train("daily-mean", use_all=True, settings={"days": 2})
    pickups = hourly_pickups(TRIPS)
    expected = sum(pickups["1", at(f"2024-01-0{day}")] for day in (8, 9)) / 2
    assert town.forecast(horizon=1).filter(area="1")["forecast"].item() == expected
    assert "daily-mean" in town.evaluate(folds=1)["model"]
    assert town.models().filter(kind="daily-mean")["summary"].item().startswith("The mean of the same time of day")


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        (
            "return summarise(mean, shape=np.full_like(mean, 10))",
            "return mean",
            "must return a Prediction, not ndarray",
        ),
        ("summarise(mean, shape=np.full_like(mean, 10))", "Prediction(*[mean[0]] * 4)", r"here is \(2, 3, 3\)"),
        ("return {}", "return {'trees': np.array([object()])}", "DailyMean.weights must return"),
    ],
)
def test_a_model_that_breaks_the_contract_is_told_how(town, right, wrong, words):
    taxiduck.register("daily-mean", defined(MODEL.replace(right, wrong), "DailyMean"))
    with pytest.raises(taxiduck.TaxiduckError, match=words):
        town.train("daily-mean", use_all=True)


def test_a_registered_policy_runs_in_other_processes(town):
    taxiduck.register("one-at-a-time", defined(POLICY, "OneAtATime"))
    runs = town.dispatch("2024-01-08..2024-01-09", fleet=30, policy="one-at-a-time")
    assert runs["served"].sum() == sum(trip["tpep_pickup_datetime"].day >= 8 for trip in TRIPS)


def test_a_saved_kind_is_looked_up_and_never_imported(town, cli, tmp_path, monkeypatch):
    taxiduck.register("daily-mean", defined(MODEL, "DailyMean"))
    town.train("daily-mean", name="mine", use_all=True)
    del MODELS["daily-mean"]
    result = cli("-w", town.path, "forecast", "mine")
    assert result.exit_code == 1 and "taxiduck.register('daily-mean'" in result.stderr
    for command in ("forecast", "evaluate"):
        assert "Warning: The model 'mine' is of the kind 'daily-mean'" in cli("-w", town.path, command).stderr

    (tmp_path / "planted.py").write_text(MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    manifest = town.path / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"daily-mean"', '"planted:DailyMean"'))
    assert "'planted:DailyMean', which this taxiduck does not have" in cli("-w", town.path, "forecast", "mine").stderr
    assert "planted" not in sys.modules


@pytest.mark.parametrize(
    ("name", "class_", "words"),
    [
        ("mine", dict, "a subclass of"),
        ("mine", "daily_mean:DailyMean", "a subclass of"),
        ("mine", Forecaster, "does not define fit, history_slots"),
        ("mine", BasePolicy, "does not define decide"),
        ("count-rnn", Forecaster, "own names"),
        ("last-week", Forecaster, "has a meaning"),
        ("mpc", POLICIES["nearest"], "own names"),
        ("a@1", POLICIES["nearest"], "only letters"),
    ],
)
def test_what_cannot_be_registered(name, class_, words):
    with pytest.raises(taxiduck.UsageError, match=words):
        taxiduck.register(name, class_)
    assert "mine" not in MODELS and "mine" not in POLICIES


def test_a_package_offers_them_as_entry_points(town, tmp_path):
    (tmp_path / "my_model.py").write_text(MODEL)
    (tmp_path / "my_policy.py").write_text(POLICY)
    (info := tmp_path / "my_fleet-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-fleet\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[taxiduck.models]\ndaily-mean = my_model:DailyMean\nbroken = absent:Class\n"
        "[taxiduck.policies]\none-at-a-time = my_policy:OneAtATime\n"
    )

    def run(*arguments):
        command = [sys.executable, "-m", "taxiduck", "-w", town.path, *arguments]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    assert (
        "broken, from the package my-fleet, is left out" in run("train", "daily-mean", "--until", "2024-01-09").stderr
    )
    replay = run("dispatch", "--fleet", "30", "--policy", "one-at-a-time", "--model", "daily-mean", "--format", "json")
    assert [(row["policy"], row["model"]) for row in json.loads(replay.stdout)] == [("one-at-a-time", "daily-mean")]
    assert "broken" not in run("status").stderr
