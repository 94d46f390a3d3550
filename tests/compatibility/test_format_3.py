"""A frozen workspace of format 3, which every later release must open. If this fails, fix the code."""

import shutil
from pathlib import Path

import h3
import pytest

import taxiduck
from support import at, rows, value

AREAS, HOURS, GAP_HOURS = 2, 12 * 24, 3


@pytest.fixture
def city(tmp_path):
    return taxiduck.open(shutil.copytree(Path(__file__).parent / "fixtures" / "format-3", tmp_path / "city"))


def test_its_data_is_whole_before_and_after_a_rebuild(city):
    cells = sorted(h3.latlng_to_cell(*point, 8) for point in [(40.75, -73.98), (40.77, -73.96)])
    for _ in range(2):
        assert rows(city, "select area, count(*), min(pickups), max(pickups) from demand group by 1 order by 1") == [
            (cell, HOURS - GAP_HOURS, 6, 6) for cell in cells
        ]
        assert value(city, "select count(*) from unserved_requests where status = 'cancelled'") == AREAS * HOURS
        assert rows(city, "select fare, wait_min, count(*) from trips group by all order by all") == [
            (9.5, 2, 5 * AREAS * (HOURS - 2)),
            (12.5, 2, 5 * AREAS * 2),
        ]
        assert value(city, "select count(*) from trips where (extra->>'driver') = 'd1'") == AREAS * (HOURS - 24)
        assert rows(city, "select service, slot from unknown_counts") == [("bus", at("2024-01-01 04:00"))]
        assert value(city, "select count(lat) from areas") == AREAS
        city.rebuild()


def test_its_model_of_requests_gives_the_forecast_that_it_gave_then(city):
    assert rows(city, "select model, rmse from scores order by 1") == [("historical-average", 0), ("markov", 0)]
    then = city.sql("select area, slot, forecast from forecasts")
    both = then.join(city.forecast("markov", horizon=3), ["area", "slot"])
    assert both["forecast"].to_list() == both["forecast_right"].to_list() == [6] * 3 * AREAS
