"""A small, seeded, synthetic city, written as TLC writes its yellow files."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]

COLUMNS, ROWS = 6, 5
ZONES = COLUMNS * ROWS
BLOCK_KM = 1.2
NAMES = [f"Synthetic {'ABCDE'[zone // COLUMNS]}{zone % COLUMNS + 1}" for zone in range(ZONES)]
START, STOP = datetime(2024, 4, 1), datetime(2024, 7, 1)


def write_city(folder: Path, seed: int = 0) -> list[Path]:
    """Three months of trips, and the zones' names and outlines."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(seed)
    centres = BLOCK_KM * np.stack(np.divmod(np.arange(ZONES), COLUMNS), axis=1)
    downtown = np.exp(-(np.linalg.norm(centres - centres.mean(axis=0), axis=1) ** 2) / 5)
    trips = _trips(random, _hourly_rates(random, downtown), centres, downtown)
    paths = []
    for (month,), rows in trips.group_by(
        pl.col("tpep_pickup_datetime").dt.strftime("%Y-%m").alias("month"), maintain_order=True
    ):
        paths.append(folder / f"synthetic_yellow_tripdata_{month}.parquet")
        rows.write_parquet(paths[-1])
    paths.append(folder / "synthetic_zone_lookup.csv")
    pl.DataFrame(
        {
            "LocationID": np.arange(1, ZONES + 1),
            "Borough": np.where(downtown > 0.4, "Synthetic Downtown", "Synthetic Suburbs"),
            "Zone": NAMES,
        }
    ).write_csv(paths[-1])
    paths.append(folder / "synthetic_zones.geojson")
    paths[-1].write_text(json.dumps(_outlines(random)))
    return paths


def _outlines(random: np.random.Generator) -> dict[str, object]:
    """Crooked blocks, out at sea, so that nobody takes them for a real place."""
    corners_km = BLOCK_KM * (
        np.indices((ROWS + 1, COLUMNS + 1)) + random.uniform(-0.17, 0.17, (2, ROWS + 1, COLUMNS + 1))
    )
    corners = np.stack([-73.3 + corners_km[1] / 85, 40.2 - corners_km[0] / 111], axis=2).round(6)
    features = []
    for zone in range(ZONES):
        row, column = divmod(zone, COLUMNS)
        ring = [
            corners[row + down, column + across].tolist() for down, across in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))
        ]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        properties = {"LocationID": zone + 1, "zone": NAMES[zone]}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}


def write_fleet(path: Path) -> Path:
    """Idle taxis, two in each zone."""
    taxis = np.arange(2 * ZONES)
    pl.DataFrame({"taxi": [f"cab-{taxi + 1:02d}" for taxi in taxis], "area": taxis % ZONES + 1}).write_csv(path)
    return path


def _hourly_rates(random: np.random.Generator, downtown: Floats) -> Floats:
    """Commutes and nights out, under slow swings that a weekly average cannot follow. [hour, zone]"""
    hours = np.arange((STOP - START).days * 24)
    hour_of_day, weekend = hours % 24, hours // 24 % 7 >= 5

    def peak(at: float, width: float) -> Floats:
        return np.exp(-((((hour_of_day - at + 12) % 24 - 12) / width) ** 2))

    homes = 0.1 + 0.5 * peak(14, 6) + np.where(weekend, 0.5 * peak(12, 3), 1.6 * peak(8, 1.7))
    offices = 0.1 + 0.5 * peak(14, 6) + np.where(weekend, 1.1 * peak(23, 3), 1.5 * peak(18, 2.5))
    size = (5 + 35 * downtown) * random.lognormal(0, 0.35, ZONES)
    swings = np.zeros((len(hours), ZONES + 1))
    for hour, shock in enumerate(random.normal(0, 0.055, (len(hours) - 1, ZONES + 1)), start=1):
        swings[hour] = 0.96 * swings[hour - 1] + shock
    usual = np.outer(homes, 1 - downtown) + np.outer(offices, downtown)
    return size * usual * np.exp(swings[:, :1] + 0.8 * swings[:, 1:])


def _trips(random: np.random.Generator, rates: Floats, centres: Floats, downtown: Floats) -> pl.DataFrame:
    hour, origin = np.divmod(np.repeat(np.arange(rates.size), random.poisson(rates).ravel()), ZONES)
    count = len(hour)
    blocks_km = np.abs(centres[:, None] - centres[None]).sum(axis=2)
    # Mornings flow into town and evenings out of it, which strands taxis and gives rebalancing something to do.
    pull = np.stack([0.15 + downtown, 1.15 - downtown])[:, None] * np.exp(-blocks_km / 3)
    chances = (pull / pull.sum(axis=2, keepdims=True)).cumsum(axis=2).astype(np.float32)
    drawn = (chances[(hour % 24 >= 14).astype(int), origin] < random.random((count, 1))).sum(axis=1)
    destination = np.minimum(drawn, ZONES - 1)
    km = np.maximum(blocks_km[origin, destination], 0.7) * random.lognormal(0, 0.15, count)
    pickup = np.datetime64(START, "us") + (hour * 3600 + random.integers(0, 3600, count)).astype("timedelta64[s]")
    seconds = (60 + 3600 * km / 21 * random.lognormal(0, 0.2, count)).astype("timedelta64[s]")
    fare = np.round(3 + 2.2 * km, 1)
    by_card = random.random(count) < 0.8
    tip = np.round(fare * 0.2 * by_card, 2)
    dirt = random.random(count)
    trips = pl.DataFrame(
        {
            "VendorID": random.integers(1, 3, count),
            "tpep_pickup_datetime": pickup,
            "tpep_dropoff_datetime": pickup + seconds,
            "passenger_count": random.geometric(0.7, count),
            "trip_distance": np.where(dirt < 0.02, 0, np.round(km / 1.609344, 2)),
            "PULocationID": np.where(dirt > 0.997, 264, origin + 1),
            "DOLocationID": destination + 1,
            "payment_type": np.where(by_card, 1, 2),
            "fare_amount": fare,
            "tip_amount": tip,
            "tolls_amount": np.zeros(count),
            "total_amount": np.round(fare + tip + 1.5, 2),
        }
    )
    reversals = trips.filter(random.random(count) < 0.005).with_columns(-pl.col("fare_amount", "total_amount"))
    return pl.concat([trips, reversals]).sort("tpep_pickup_datetime", maintain_order=True)
