"""The view `expected_trips`, against shares that are worked out here."""

import shutil
from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck
from support import rows, steady_trips, value, write
from support.counts import HOUR, hourly_counts, ingest_counts

WEEK = timedelta(days=7)
START = datetime(2023, 5, 3)
ISSUE, END = START + 6 * WEEK + 9 * HOUR, START + 7 * WEEK


def synthetic_flows():
    """Area 4 is busy only in the first days, and trips go to area 9 only from the issue on."""
    random, flows = np.random.default_rng(0), {}
    for slot in pl.datetime_range(START, END, HOUR, closed="left", eager=True):
        for origin, means in {"1": (1, 9 if slot.hour < 12 else 1, 2), "2": (3, 0, 1)}.items():
            flows |= {(origin, to, slot): int(n) for to, n in zip("123", random.poisson(means), strict=True) if n}
    return flows | {("4", "1", START + HOUR): 5, ("1", "9", ISSUE): 50}


FLOWS = synthetic_flows()


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    table = [(*key, trips) for key, trips in FLOWS.items()]
    pl.DataFrame(table, ["origin", "destination", "slot", "trips"], orient="row").write_parquet(
        folder / "flows.parquet"
    )
    city = taxiduck.init(folder / "city", step="1h")
    city.ingest(folder / "flows.parquet", service="taxi")
    return city.path


@pytest.fixture
def city(ingested, tmp_path):
    return taxiduck.open(shutil.copytree(ingested, tmp_path / "city"))


def usual_share(origin, destination, slot):
    in_city, of_origin, in_slot = Counter(), Counter(), Counter()
    for (start, end, when), trips in FLOWS.items():
        if ISSUE - 5 * WEEK <= when < ISSUE:
            in_city[end] += trips
            of_origin[end] += trips * (start == origin)
            in_slot[end] += trips * (start == origin and not (slot - when) % WEEK)
    share = (of_origin[destination] + 16 * in_city[destination] / in_city.total()) / (of_origin.total() + 16)
    return (in_slot[destination] + 64 * share) / (in_slot.total() + 64)


def assert_trips_add_up(city):
    pickups = "SELECT model, area, slot, forecast FROM latest_forecasts WHERE target = 'pickups' ORDER BY ALL"
    trips = "SELECT model, origin, slot, sum(trips) FROM expected_trips GROUP BY ALL ORDER BY ALL"
    assert rows(city, trips) == [(*key, pytest.approx(forecast)) for *key, forecast in rows(city, pickups)] != []


def test_the_latest_forecast_is_split_by_the_usual_shares_as_known_at_its_issue(city):
    assert city.sql("FROM expected_trips").is_empty()
    city.forecast("historical-average", at=ISSUE - WEEK)
    forecast = city.forecast("historical-average", at=ISSUE, horizon=5)
    city.forecast("last-week")

    trips = rows(city, "SELECT origin, destination, slot, trips FROM expected_trips WHERE model = 'historical-average'")
    assert {tuple(key): number for *key, number in trips} == pytest.approx(
        {
            (origin, destination, slot): pickups * usual_share(origin, destination, slot)
            for origin, slot, pickups in forecast.select("area", "slot", "forecast").rows()
            for destination in "123"
        }
    )
    assert_trips_add_up(city)


def test_a_saved_destination_model_is_used_only_if_it_knew_nothing_later(city):
    city.train("destination-softmax", start=START + WEEK, until=START + 6 * WEEK, settings={"steps": 5})
    city.forecast("last-week", at=ISSUE, horizon=5)

    used = "SELECT DISTINCT origin, destination_model FROM expected_trips ORDER BY ALL"
    assert rows(city, used) == [("1", "destination-softmax"), ("2", "destination-softmax"), ("4", None)]
    both = city.sql("""
        SELECT trips / sum(trips) OVER slots AS share, probability / sum(probability) OVER slots AS predicted
        FROM expected_trips JOIN predicted_destinations USING (origin, destination, slot)
        WHERE origin = '1' WINDOW slots AS (PARTITION BY slot)
    """)
    assert both.height == 15 and both["share"].to_list() == pytest.approx(both["predicted"].to_list())
    assert_trips_add_up(city)

    city.forecast("destination-softmax")
    assert value(city, "SELECT count(destination_model) FROM expected_trips") == 0
    assert_trips_add_up(city)


def test_it_is_empty_where_a_service_that_is_summed_has_no_flows(city):
    ingest_counts(city, hourly_counts(f"{START}", f"{END}"), service="hail")
    for service, expected in {"hail": [], None: [], "taxi": [("taxi",)]}.items():
        city.forecast("last-week", service=service, horizon=1)
        assert rows(city, "SELECT DISTINCT service FROM expected_trips") == expected


def test_a_forecast_of_dropoffs_has_groups_and_no_expected_trips(tmp_path, cli):
    city = taxiduck.init(tmp_path / "city", step="1h")
    city.ingest(write(tmp_path / "trips.parquet", steady_trips("2024-01-01", "2024-01-10", per_hour=6)))
    groups = city.forecast("last-week-dropoffs", by="area", horizon=2)

    query = "SELECT area, slot + INTERVAL 7 DAYS, dropoffs, 'dropoffs' FROM demand WHERE slot < '2024-01-03 02:00'"
    assert groups.select("name", "slot", "forecast", "target").rows() == rows(
        city, f"{query} AND slot >= '2024-01-03' ORDER BY slot, area"
    )
    assert city.sql("FROM expected_trips").is_empty()
    assert "These are drop-offs" in cli("-w", city.path, "forecast", "last-week-dropoffs").stderr
    city.forecast("last-week", horizon=2)
    assert_trips_add_up(city)
