"""A synthetic town whose data ends in the present hour, and a real server for it on loopback."""

import json
import shutil
import time
from contextlib import ExitStack
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck
from support.server import serving
from taxiduck.workspace.times import wall_clock

ZONES = {"74": -73.96, "75": -73.94, "7": -73.92}
NOW = wall_clock("UTC").replace(minute=0, second=0)


def trip(number, at=NOW - timedelta(minutes=30)):
    at += timedelta(seconds=number)
    times = {"pickup_at": str(at), "dropoff_at": str(at + timedelta(minutes=9))}
    return {"trip_id": f"posted-{number}", **times, "pickup_area": "74", "dropoff_area": "75"}


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="session")
def _original(tmp_path_factory):
    folder, rng, count = tmp_path_factory.mktemp("served"), np.random.default_rng(0), 3000
    features = []
    for zone, lon in ZONES.items():
        ring = [
            [lon + east, 40.77 + north]
            for east, north in 0.01 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
        ]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append(
            {"type": "Feature", "properties": {"LocationID": zone, "zone": f"Zone {zone}"}, "geometry": geometry}
        )
    (folder / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    at = np.datetime64(NOW, "us") - rng.integers(1, 8 * 86_400, count).astype("timedelta64[s]")
    trips = {
        "pickup_at": at,
        "dropoff_at": at + np.timedelta64(8, "m"),
        "pickup_area": rng.choice(list(ZONES), count, p=[0.85, 0.1, 0.05]),
        "dropoff_area": rng.choice(list(ZONES), count),
    }
    pl.DataFrame(trips).write_parquet(folder / "synthetic.parquet")
    town = taxiduck.init(folder / "town", step="1h", timezone="UTC")
    town.ingest(folder / "zones.geojson")
    town.ingest(folder / "synthetic.parquet", service="cabs")
    town.forecast("historical-average", at=NOW, horizon=6)
    return town.path


@pytest.fixture
def town(_original, tmp_path):
    return taxiduck.open(shutil.copytree(_original, tmp_path / "town"))


@pytest.fixture
def serve():
    """Starts a server for a workspace, with these variables as its environment, and returns a client of it."""
    with ExitStack() as stack:
        yield lambda workspace, **environment: stack.enter_context(serving(workspace, **environment))


@pytest.fixture(scope="module")
def client(_original, tmp_path_factory):
    """For the tests of one file that do not mind what the others have sent."""
    with serving(taxiduck.open(shutil.copytree(_original, tmp_path_factory.mktemp("shared") / "town"))) as client:
        yield client
