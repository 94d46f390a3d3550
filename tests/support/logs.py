"""A synthetic fleet's own log, and a way to read a file without storing it."""

import math
import random
from datetime import timedelta

import polars as pl

from support import at
from taxiduck.ingest.checks.clock import check_clock
from taxiduck.ingest.configuration import make_layout
from taxiduck.ingest.recognition import reading_of
from taxiduck.workspace import Manifest, Session
from taxiduck.workspace.settings import Settings

BY_HOUR = [5, 3, 2, 1, 1, 1, 3, 6, 8, 8, 7, 7, 8, 8, 8, 8, 8, 9, 10, 10, 9, 9, 8, 7]


def city_trips(count=800, days=2, seed=0):
    """With a lull before dawn, from 2024-05-13 on."""
    draw, trips = random.Random(seed), []
    for hour in draw.choices(range(24), BY_HOUR, k=count):
        pickup = at("2024-05-13") + timedelta(days=draw.randrange(days), hours=hour, seconds=draw.randrange(3600))
        lat, lon, north = draw.uniform(40.7, 40.8), draw.uniform(-74, -73.9), draw.uniform(0.01, 0.05)
        trips.append(
            {
                "pickup_at": pickup,
                "dropoff_at": pickup + timedelta(seconds=draw.randrange(300, 1200)),
                "pickup_area": draw.choice([4, 7, 9]),
                "dropoff_area": draw.choice([4, 7, 9]),
                "pickup_lat": lat,
                "pickup_lon": lon,
                "dropoff_lat": lat + north,
                "dropoff_lon": lon + 0.001,
                "km": math.ceil(north * 111 * 130) / 100,
            }
        )
    return pl.DataFrame(trips).sort("pickup_at")


def hourly_counts(seed=0):
    """Two days in three zones, with small counts."""
    draw = random.Random(seed)
    cells = [(area, at("2024-05-13") + timedelta(hours=hour)) for hour in range(48) for area in (4, 7, 9)]
    return pl.DataFrame([(*cell, draw.randint(1, 5)) for cell in cells], ["area", "slot", "pickups"], orient="row")


def save_csv(folder, frame, name="log.csv", **options):
    frame.write_csv(folder / name, datetime_format="%F %T", **options)
    return folder / name


def read(path, areas, in_zone="America/New_York", **options):
    """The checked reading, in a tenth of the time of an ingest."""
    manifest = Manifest(make_layout(Settings(areas, timedelta(hours=1), in_zone)))
    with (
        Session(path.parent, manifest) as session,
        reading_of(session, path, options, lambda: path.parent / "scratch") as (reading, table),
    ):
        if reading.kind == "trips":
            check_clock(table, reading, f"SELECT {reading.fields['pickup_at']}, 1 FROM {table.scan}")
        return reading
