"""A small, seeded, synthetic city, written as TLC writes its yellow files."""

from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]

COLUMNS, ROWS = 6, 5
ZONES = COLUMNS * ROWS
BLOCK_KM = 1.2
START, STOP = datetime(2024, 4, 1), datetime(2024, 7, 1)


def write_city(folder: Path, seed: int = 0) -> list[Path]:
    """Three months of trips and a table of zone names."""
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
            "Zone": [f"Synthetic {'ABCDE'[zone // COLUMNS]}{zone % COLUMNS + 1}" for zone in range(ZONES)],
        }
    ).write_csv(paths[-1])
    return paths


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
