"""A frozen workspace of the first format, which every release must open. If this fails, mend the code."""

import shutil
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import taxiduck
from support import rows, steady_trips, value, write
from taxiduck.workspace.sql_files import sql_files

FROZEN = Path(__file__).parents[1] / "fixtures" / "format-1"
TRIPS = 17 * 24 * 6


@pytest.fixture
def old(tmp_path):
    return taxiduck.open(shutil.copytree(FROZEN, tmp_path / "old"))


def test_every_view_can_be_read(old):
    views = [name for name, path in sql_files().items() if path.parent.name == "marts"]
    with old.store.session() as session:
        sizes = {view: len(session.rows(f"FROM {view}")) for view in views}

    expected = {"trips": TRIPS, "demand": 3 * 17 * 24, "forecasts": 3 * 4, "backtests": 2 * 3 * 24, "dispatch_runs": 1}
    assert {view: sizes[view] for view in expected} == expected
    assert old.store.damaged_files() == old.store.damaged_models() == []
    assert [finding for finding in old.status() if finding.topic == "problem"] == []


def test_its_model_gives_the_forecast_that_it_gave_then(old):
    query = "select area, slot, forecast, dispersion from forecasts order by area, slot"
    then, files = old.sql(query), old.store.manifest().tables["forecasts"]
    old.forecast("count-rnn", horizon=4)

    assert old.store.manifest().tables["forecasts"] != files
    assert_frame_equal(old.sql(query), then, rel_tol=1e-3)


def test_it_takes_new_trips(old, tmp_path):
    old.ingest(write(tmp_path / "later.parquet", steady_trips("2024-01-18", "2024-01-19", per_hour=6)))
    assert rows(old, "select sum(pickups) from demand") == [(TRIPS + 144,)]
    assert value(old, "select count(*) from trips") == TRIPS + 144
