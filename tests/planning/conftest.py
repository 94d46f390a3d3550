"""A synthetic town of three zones on a line, with a rush hour, and a quick plan for it."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck

FIRST_DAY, MONDAY, END = datetime(2023, 10, 9), datetime(2023, 10, 30), datetime(2023, 11, 1)
COSTS = "[fleet]\ncost_per_km = 0.1\ncost_per_hour = 12\n"
QUICK = {"policy": "refill", "simulations": 6, "days": 2}


def town_trips(start=FIRST_DAY, stop=END, times=1.0):
    """6 trips an hour, but 30 from 08:00 to 18:00. Mornings go to zone 3 and later rides to zone 1, for 3 + 4 a km."""
    hours = np.arange((stop - start) // timedelta(hours=1))
    rng = np.random.default_rng(start.toordinal())
    hour = np.repeat(hours, rng.poisson(times * np.where((hours % 24 >= 8) & (hours % 24 < 18), 30, 6)))
    at = np.datetime64(start, "us") + (3600 * hour + rng.integers(0, 3600, len(hour))).astype("timedelta64[s]")
    origin, destination = rng.choice([1, 2, 3], len(at), p=[0.5, 0.3, 0.2]), np.where(hour % 24 < 12, 3, 1)
    km = 1.0 + abs(origin - destination)
    columns = {
        "lpep_pickup_datetime": at,
        "lpep_dropoff_datetime": at + (240 * km).astype("timedelta64[s]"),
        "PULocationID": origin,
        "DOLocationID": destination,
        "trip_distance": km / 1.609344,
        "fare_amount": 3 + 4 * km,
    }
    return pl.DataFrame(columns)


def new_town(folder, trips, settings=COSTS):
    folder.mkdir(exist_ok=True)
    trips.write_parquet(folder / "synthetic_green.parquet")
    town = taxiduck.init(folder / "town", step="1h")
    town.ingest(folder / "synthetic_green.parquet")
    with (town.path / "taxiduck.toml").open("a") as toml:
        toml.write(settings)
    return town


@pytest.fixture(scope="session")
def _planned(tmp_path_factory):
    town = new_town(tmp_path_factory.mktemp("planning"), town_trips())
    town.plan(at=MONDAY, **QUICK)
    return town


@pytest.fixture
def town(_planned, tmp_path):
    """With one plan, for the last two days of its data."""
    return taxiduck.open(shutil.copytree(_planned.path, tmp_path / "town"))
