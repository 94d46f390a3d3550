"""Small synthetic inputs for workspaces."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from taxiduck.dispatch.riders import read_riders
from taxiduck.dispatch.roads import Roads
from taxiduck.dispatch.scenario import load_scenario
from taxiduck.workspace.fleet_settings import FleetSettings

KM_PER_MILE = 1.609344
DAY = datetime(2023, 10, 17)


def write_trips(path, rows):
    """A green file from rows of (pickup time, origin, destination, km, minutes)."""
    pl.DataFrame(
        [
            {
                "VendorID": 2,
                "lpep_pickup_datetime": at,
                "lpep_dropoff_datetime": at + timedelta(minutes=float(minutes)),
                "PULocationID": int(origin),
                "DOLocationID": int(destination),
                "passenger_count": 1,
                "trip_distance": km / KM_PER_MILE,
                "fare_amount": 10.0,
                "total_amount": 12.0,
                "payment_type": 1,
            }
            for at, origin, destination, km, minutes in rows
        ]
    ).write_parquet(path)
    return path


def steady_trips(first_day, days, seed=0):
    """Four trips an hour among zones 1 to 4, which lie 2 km apart on a line, at 24 km/h."""
    rng = np.random.default_rng(seed)
    rows = []
    for quarter in range(days * 96):
        origin, destination = rng.choice([1, 2, 3, 4], p=[0.6, 0.2, 0.1, 0.1]), rng.integers(1, 5)
        km = max(2 * abs(origin - destination), 1)
        at = first_day + timedelta(seconds=quarter * 900 + int(rng.integers(900)))
        rows.append((at, origin, destination, km, km * 2.5))
    return rows


def write_hourly_table(path, days, **columns):
    """A long table that has the same rows in every hour."""
    slots = pl.datetime_range(DAY, DAY + timedelta(days=days), "1h", closed="left", eager=True)
    pl.DataFrame(columns).join(slots.to_frame("slot"), how="cross").write_parquet(path)
    return path


def scenario_of(session, day=None, **fleet):
    day, fleet = day or DAY.date(), FleetSettings(**fleet)
    return load_scenario(session, Roads(session, fleet.travel, (2, 0.6)), day, read_riders(session, day, 0), fleet, 0)
