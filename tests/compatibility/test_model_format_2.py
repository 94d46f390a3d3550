"""Frozen models of format 2, which every later release must open. If this fails, fix the code."""

import shutil
from pathlib import Path

import pytest

import taxiduck


@pytest.mark.parametrize("name", ["count-rnn", "boosting"])
def test_a_model_gives_the_forecast_that_it_gave_then(name, tmp_path):
    city = taxiduck.open(shutil.copytree(Path(__file__).parent / "fixtures" / "model-format-2", tmp_path / "city"))
    then = city.sql(f"FROM forecasts WHERE model = '{name}' ORDER BY slot, area")
    now = city.forecast(name, horizon=48).sort("slot", "area")
    assert then.height == 48 * 3
    for column in "forecast", "dispersion":
        assert now[column].to_list() == pytest.approx(then[column].to_list(), rel=1e-3)
