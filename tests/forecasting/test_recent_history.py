"""A forecast says when it rests on too little. All synthetic."""

from datetime import datetime, timedelta

import polars as pl
import pytest

import taxiduck
from taxiduck.models import model_class


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """Ten days in January, then ten in June. Area 2 is quiet, and area 3 opens on 8 June."""
    folder = tmp_path_factory.mktemp("gap")
    slots = [datetime(2023, month, 1) + timedelta(hours=hour) for month in (1, 6) for hour in range(240)]
    counts = [(area, slot, pickups) for slot in slots for area, pickups in (("1", 9), ("2", 1))]
    counts += [("3", slot, 5) for slot in slots if slot >= datetime(2023, 6, 8, 12)]
    pl.DataFrame(counts, ["area", "slot", "pickups"], orient="row").write_parquet(folder / "counts.parquet")
    city = taxiduck.init(folder / "city", step="1h")
    city.ingest(folder / "counts.parquet")
    city.train(until="2023-02-01", min_daily=100, settings=model_class("count-rnn").quick_settings)
    return city


@pytest.mark.parametrize(("at", "cause"), [("2023-06-02", "1.0 days of data"), ("2023-06-15", "too long before")])
def test_refusals(city, at, cause):
    with pytest.raises(taxiduck.TaxiduckError, match=cause):
        city.forecast(at=at)


def test_a_rough_forecast_of_some_areas_says_so(city, caplog):
    with caplog.at_level("INFO", "taxiduck"):
        assert city.forecast(at="2023-06-05", horizon=1)["forecast"].item() == pytest.approx(9, rel=0.15)
    assert "rough" in caplog.text and "90% of last week's pickups" in caplog.text


def test_a_baseline_leaves_out_an_area_that_opens_later(city):
    assert sorted(city.forecast("historical-average", at="2023-06-08", horizon=1)["area"]) == ["1", "2"]
