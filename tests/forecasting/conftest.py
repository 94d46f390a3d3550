"""Small synthetic workspaces of hourly counts, with the counts at hand for working answers out apart."""

import math
import shutil
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck

HOUR = timedelta(hours=1)
SKIPPED, REPEATED = datetime(2023, 3, 12, 2), datetime(2023, 11, 5, 1)


def _hourly_counts(start, stop, rates=None, seed=0):
    random = np.random.default_rng(seed)
    slots = pl.datetime_range(
        datetime.fromisoformat(start), datetime.fromisoformat(stop), HOUR, closed="left", eager=True
    )
    return {
        (area, slot): int(random.poisson(rate * (1.2 + math.sin(slot.hour / 4)) * (1 + (slot == REPEATED))))
        for slot in slots
        for area, rate in (rates or {"1": 30, "2": 6, "3": 0.2}).items()
        if slot != SKIPPED
    }


def _ingest(workspace, counts, name="counts", service="taxi"):
    path = workspace.path.parent / f"{workspace.path.name}-{name}.parquet"
    rows = [(*key, pickups) for key, pickups in counts.items()]
    pl.DataFrame(rows, ["area", "slot", "pickups"], orient="row").write_parquet(path)
    workspace.ingest(path, service=service)
    return workspace


@pytest.fixture(scope="session")
def hourly_counts():
    return _hourly_counts


@pytest.fixture(scope="session")
def ingest_counts():
    return _ingest


@pytest.fixture(scope="session")
def tiny():
    """Settings that train count-rnn in a moment."""
    return {"steps": 20, "hidden": 8, "batch": 16}


@pytest.fixture(scope="session")
def autumn_counts():
    """Eleven weeks, with the repeated hour, a gap of four days, and an area that opens in the last week."""
    early = _hourly_counts("2023-09-04", "2023-10-10")
    late = _hourly_counts("2023-10-14", "2023-11-20", seed=1) | _hourly_counts("2023-11-15", "2023-11-20", {"4": 3})
    return early, late


@pytest.fixture(scope="session")
def _autumn(tmp_path_factory, autumn_counts, tiny):
    workspace = taxiduck.init(tmp_path_factory.mktemp("autumn") / "city", step="1h")
    for name, counts in zip(("early", "late"), autumn_counts, strict=True):
        _ingest(workspace, counts, name)
    workspace.train(settings=tiny)
    return workspace.path


@pytest.fixture
def autumn(_autumn, tmp_path):
    """A workspace of `autumn_counts`, with a count-rnn trained up to 2023-11-06."""
    return taxiduck.open(shutil.copytree(_autumn, tmp_path / "city"))
