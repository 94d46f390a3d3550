"""A frozen workspace of format 2, which every later release must open. If this fails, fix the code."""

import shutil
from pathlib import Path

import pytest

import taxiduck
from support import rows, value

TRIPS = 11 * 24 * (4 + 2)


@pytest.fixture
def city(tmp_path):
    return taxiduck.open(shutil.copytree(Path(__file__).parent / "fixtures" / "format-2", tmp_path / "city"))


def test_its_versions_and_their_results_are_whole(city):
    assert [finding for finding in city.status() if finding.topic == "problem"] == []
    assert rows(city, "select version, is_current from model_versions") == [(1, False), (2, True)]
    assert rows(city, "select model, version from scores order by 1") == [("historical-average", None), ("markov", 1)]
    assert rows(city, "select run, version, served = requests from dispatch_runs") == [(1, 1, True)]
    assert rows(
        city, "select service, version, min(horizon), max(horizon) from forecasts group by all order by all"
    ) == [
        ("green", None, 1, 2),
        ("green+yellow", 1, 3, 4),
        ("green+yellow", 2, 1, 2),
        ("yellow", None, 1, 2),
    ]


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_gives_the_forecast_that_it_gave_then(city, version):
    then = city.sql(f"select area, slot, forecast from forecasts where version = {version}")
    both = then.join(city.forecast(f"markov@{version}", horizon=4), ["area", "slot"])
    assert both.height == 6 and both["forecast_right"].to_list() == pytest.approx(both["forecast"].to_list())


def test_it_rebuilds_from_its_copies(city):
    city.rebuild(step="30m")
    assert value(city, "select sum(pickups) from demand") == value(city, "select count(*) from trips") == TRIPS
