"""A synthetic city's hourly counts, and outlines for its areas."""

import json
import math
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
import shapely

START = datetime(2023, 1, 2)
PICKUPS_AN_HOUR = 3  # in the mean area: 6,500 of them make New York's 470,000 a day
DAYS_A_FILE = 28
AREA_DEGREES = 0.002


def write_counts(folder: Path, areas: int, days: int) -> None:
    """Few busy areas and many quiet ones, each with its own rush hour, under a drift that the city shares."""
    random = np.random.default_rng(0)
    size = random.lognormal(0, 1.8, areas)
    size *= PICKUPS_AN_HOUR / size.mean()
    peak, drift = random.normal(17, 3, areas), 0.0
    names = pl.Series([f"a{number}" for number in range(areas)])
    folder.mkdir(parents=True)
    for first in range(0, days, DAYS_A_FILE):
        hours = np.arange(24 * first, 24 * min(days, first + DAYS_A_FILE))
        level = np.array([drift := 0.95 * drift + random.normal(0, 0.03) for _ in hours]) - 0.2 * (hours // 24 % 7 > 4)
        rate = size * np.exp(level)[:, None] * (1 + 0.7 * np.cos((hours[:, None] - peak) * np.pi / 12))
        pickups, dropoffs = random.poisson(rate), random.poisson(np.roll(rate, 1, axis=1))
        row, area = np.nonzero(pickups + dropoffs)
        slots = np.datetime64(START, "us") + hours[row] * np.timedelta64(1, "h")
        table = {
            "area": names.gather(area),
            "slot": slots,
            "pickups": pickups[row, area],
            "dropoffs": dropoffs[row, area],
        }
        pl.DataFrame(table).write_parquet(folder / f"days-{first:03}.parquet")


def write_outlines(path: Path, areas: int) -> None:
    """Circles on a square grid, as GeoJSON."""
    side, features = math.isqrt(areas - 1) + 1, []
    for number in range(areas):
        centre = shapely.Point(-73.3 + number % side * AREA_DEGREES, 40.2 + number // side * AREA_DEGREES)
        outline = centre.buffer(AREA_DEGREES / 2).__geo_interface__
        features.append({"type": "Feature", "properties": {"area": f"a{number}"}, "geometry": outline})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
