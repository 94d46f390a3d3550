"""Small synthetic trip files with coordinates."""

import random
from datetime import datetime, timedelta

import polars as pl

from taxiduck.areas import outlines


def scattered(count, centre=(40.75, -73.98), spread=0.02, seed=0):
    draw = random.Random(seed)
    return [tuple(degrees + draw.uniform(-spread, spread) for degrees in centre) for _ in range(count)]


def write_points(path, points, ends=None, day=1, days=1):
    """Trips from these (lat, lon), in order and evenly over the days."""
    times = [datetime(2015, 1, day) + timedelta(seconds=i * days * 86_400 // len(points)) for i in range(len(points))]
    columns = {"tpep_pickup_datetime": times, "tpep_dropoff_datetime": [t + timedelta(minutes=1) for t in times]}
    for end, places in (("pickup", points), ("dropoff", ends or points)):
        columns[f"{end}_latitude"], columns[f"{end}_longitude"] = map(list, zip(*places, strict=True))
    frame = pl.DataFrame(columns)
    frame.write_csv(path) if path.suffix == ".csv" else frame.write_parquet(path)
    return path


def outlines_of(workspace):
    with workspace.store.session() as session:
        return outlines(session)
