"""Small synthetic files in TLC's layout, built row by row so that tests know the right answers."""

import random
from collections import Counter
from datetime import datetime, timedelta

import polars as pl


def at(text):
    return datetime.fromisoformat(text)


def trip(pickup, origin=1, destination=2, minutes=10, **other):
    pickup = at(pickup) if isinstance(pickup, str) else pickup
    return {
        "VendorID": 2,
        "tpep_pickup_datetime": pickup,
        "tpep_dropoff_datetime": pickup and pickup + timedelta(minutes=minutes),
        "passenger_count": 1,
        "trip_distance": 2.0,
        "PULocationID": origin,
        "DOLocationID": destination,
        "payment_type": 1,
        "fare_amount": 10.0,
        "tip_amount": 2.0,
        "total_amount": 13.5,
        **other,
    }


def steady_trips(start, stop, per_hour=30, zones=(1, 2, 3), seed=0):
    """Trips at a steady rate over [start, stop)."""
    draw = random.Random(seed)
    start, seconds = at(start), int((at(stop) - at(start)).total_seconds())
    offsets = sorted(draw.randrange(seconds) for _ in range(round(per_hour * seconds / 3600)))
    return [
        trip(start + timedelta(seconds=offset), draw.choice(zones), draw.choice(zones), draw.randrange(3, 50))
        for offset in offsets
    ]


def between(trips, start, stop):
    return [row for row in trips if at(start) <= row["tpep_pickup_datetime"] < at(stop)]


def write(path, rows, service="yellow"):
    frame = pl.DataFrame(rows, infer_schema_length=None)
    if service == "green":
        frame = frame.rename(lambda name: name.replace("tpep", "lpep"))
    frame.write_parquet(path)
    return path


def hourly_pickups(trips):
    return Counter((str(row["PULocationID"]), row["tpep_pickup_datetime"].replace(minute=0, second=0)) for row in trips)


def stored_pickups(workspace):
    return {(area, slot): n for area, slot, n in rows(workspace, "select area, slot, pickups from demand") if n}


def rows(workspace, query):
    return workspace.sql(query).rows()


def value(workspace, query):
    return workspace.sql(query).item()


def snapshot(folder):
    """Every file's content, to show that a failure changed nothing."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}
