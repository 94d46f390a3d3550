"""Synthetic hourly counts, as a dict from which tests can work out the right answers."""

import math
from datetime import datetime, timedelta

import numpy as np
import polars as pl

HOUR = timedelta(hours=1)
SKIPPED, REPEATED = datetime(2023, 3, 12, 2), datetime(2023, 11, 5, 1)


def hourly_counts(start, stop, rates=None, seed=0):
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


def ingest_counts(workspace, counts, name="counts", service="taxi"):
    path = workspace.path.parent / f"{workspace.path.name}-{name}.parquet"
    rows = [(*key, pickups) for key, pickups in counts.items()]
    pl.DataFrame(rows, ["area", "slot", "pickups"], orient="row").write_parquet(path)
    workspace.ingest(path, service=service)
    return workspace
