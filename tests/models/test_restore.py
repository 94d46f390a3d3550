"""Restoring the release's saved models of every kind, whole and damaged."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import safetensors.numpy

from taxiduck.forecasting.settings import any_class, restore_settings
from taxiduck.models.base import ModelError

FOLDER = Path(__file__).parents[1] / "compatibility" / "fixtures" / "format-1-grid" / "store" / "models"
WEIGHTS = {path.name.rpartition("-")[0]: path for path in sorted(FOLDER.glob("*.weights.safetensors"))}
SETTINGS = {path.name.rpartition("-")[0]: json.loads(path.read_text())["settings"] for path in FOLDER.glob("*.json")}
OPTIONAL = {"means.dropoffs", "means.weather", "means.signals"}  # their presence says which inputs were used


def restore(kind, weights, **changes):
    return any_class(kind).restore(restore_settings(kind, SETTINGS[kind] | changes), weights)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_every_weight_is_kept_and_a_missing_one_is_named(kind):
    weights = safetensors.numpy.load_file(WEIGHTS[kind])
    assert safetensors.numpy.save(restore(kind, weights).weights()) == WEIGHTS[kind].read_bytes()
    for lost in weights.keys() - OPTIONAL:
        with pytest.raises(ModelError, match=f"lack '.*{lost.rpartition('.')[2]}'"):
            restore(kind, {name: values for name, values in weights.items() if name != lost})


@pytest.mark.parametrize("kind", ["count-rnn", "ensemble", "lstm-mdn", "destination-mdn", "destination-softmax"])
def test_weights_that_do_not_fit_the_settings_are_refused(kind):
    with pytest.raises(ModelError, match="has the shape"):
        restore(kind, safetensors.numpy.load_file(WEIGHTS[kind]), hidden=SETTINGS[kind]["hidden"] + 1)


def test_the_default_model_forecasts_without_the_libraries_that_are_slow_to_import():
    script = f"""
import sys, numpy, safetensors.numpy
from taxiduck.forecasting.settings import any_class, restore_settings
from taxiduck.models.base import Panel
weights = safetensors.numpy.load_file({str(WEIGHTS["count-rnn"])!r})
model = any_class("count-rnn").restore(restore_settings("count-rnn", {SETTINGS["count-rnn"]!r}), weights)
counts = numpy.ones((200, 3), numpy.float32)
model.predict(Panel(counts, dict.fromkeys(model.features, counts), 24, 0), range(150, 151), 2)
print(*sys.modules)
"""
    imported = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    assert not {"sklearn", "numba", "pandas", "scipy.stats", "scipy.sparse", "torch._dynamo", "sympy"} & set(imported)
