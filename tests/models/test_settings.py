"""Settings as typed after --set and as saved, and what `taxiduck models` says of each kind."""

import json
import subprocess
import sys
from dataclasses import asdict

import pytest

import taxiduck
import taxiduck.models
from taxiduck.errors import UsageError
from taxiduck.forecasting.settings import build_settings, restore_settings
from taxiduck.models import DESTINATION_MODELS, MODELS
from taxiduck.models.base import ModelError


@pytest.mark.parametrize(
    ("name", "spellings", "meant"),
    [
        ("dates", ["true", "True", "yes", "YES", "1", 1, True], True),
        ("skip", ["false", "no", "0", False], False),
        ("steps", ["5000", "5_000", "+5000", "05000", " 5000 ", 5000], 5000),
        ("dropout", ["0.5", ".5", "5e-1", 0.5], 0.5),
        ("dropout", ["0", "0.", 0], 0.0),
    ],
)
def test_a_value_may_be_spelt_in_several_ways(name, spellings, meant):
    found = [getattr(build_settings("lstm", {name: spelling}), name) for spelling in spellings]
    assert {(value, type(value)) for value in found} == {(meant, type(meant))}


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("count-rnn", "hidden=0", "hidden must be above 0, not 0"),
        ("count-rnn", "hidden=1.5", "hidden must be a whole number, not '1.5'"),
        ("count-rnn", "dropout=1", "dropout must be at least 0 and below 1, not 1.0"),
        ("count-rnn", "device=tpu", "device must be auto or cpu or cuda, not 'tpu'"),
        ("ensemble", "device=cuda", "device must be auto or cpu, not 'cuda'"),
        ("ensemble", "window=397", "context and window must add up to at most 400, not 401"),
        ("ensemble", "trees=1", "trees must be above 1, not 1"),
        ("lstm", "steps=0", "steps must be above 0, not 0"),  # an inherited bound on a new default
        ("lstm", "skip=maybe", "skip must be true or false, not 'maybe'"),
        ("lstm-mdn", "sequence=12", "sequence must be a duration .* not '12'"),
        ("lstm-mdn", "sequence=0h", "sequence must be a duration .* not '0h'"),
        ("lstm-mdn", "inputs=tides", "inputs must be auto, or some of .* not 'tides'"),
        ("lstm-mdn", "mixtures=0", "mixtures must be above 0, not 0"),
        ("feedforward", "scaling=usual", "scaling must be area or none, not 'usual'"),
        ("autoencoder", "widths=64,0", "widths must be 1 to 16 numbers .* not '64,0'"),
        ("autoencoder", "widths=", "widths must be 1 to 16 numbers .* not ''"),
        ("autoencoder", "inputs=tides", "inputs must be auto, or some of .* not 'tides'"),
        ("autoencoder", "batch=1", "batch must be at least 2 and at most 16,384, not 1"),
        ("autoencoder", "loss=l1", "loss must be likelihood or squared, not 'l1'"),
        ("autoencoder", "sparsity=inf", "sparsity must be a number, not 'inf'"),
        ("by-predictability", "order=25", "order must be at least 1 and at most 24, not 25"),
        ("destination-mdn", "learning_rate=2", "learning_rate must be above 0 and at most 1, not 2.0"),
    ],
)
def test_an_error_names_the_setting_the_value_and_what_is_expected(kind, change, message):
    with pytest.raises(UsageError, match=message):
        build_settings(kind, dict([change.split("=")]))


@pytest.mark.parametrize("kind", MODELS | DESTINATION_MODELS)
def test_each_kinds_defaults_are_described_and_survive_json(kind):
    defaults = build_settings(kind, {})
    assert restore_settings(kind, json.loads(json.dumps(asdict(defaults)))) == defaults
    assert taxiduck.Workspace.models(kind)["meaning"].null_count() == 0


@pytest.mark.parametrize(
    ("saved", "message"),
    [({"colour": 1}, "no setting 'colour'"), ({"q": 0}, "q must be at least 1"), ({"q": "2"}, "a whole number")],
)
def test_wrong_saved_settings_are_refused(saved, message):
    with pytest.raises(ModelError, match=message):
        restore_settings("markov", saved)


def test_a_new_model_is_listed_from_its_file_alone(tmp_path, monkeypatch):
    (tmp_path / "naive.py").write_text('"""naive: the last count.\n\nAfter Doe et al. (2020).\n"""\nimport absent\n')
    monkeypatch.setattr(taxiduck.models, "__path__", [*taxiduck.models.__path__, str(tmp_path)])
    monkeypatch.setitem(MODELS, "naive", "naive:Naive")
    listed = {kind: (family, summary) for kind, family, summary in taxiduck.Workspace.models().rows()}
    assert listed["naive"] == ("Doe et al. 2020", "the last count.")
    families = [listed[kind][0] for kind in ("boosting", "by-predictability", "destination-mdn")]
    assert families == ["taxiduck", "Zhao et al. 2016", "Xu et al. 2018"]


def test_listing_the_kinds_does_not_import_torch():
    script = "import sys, taxiduck; taxiduck.Workspace.models(); sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
