"""A synthetic city of blocks, with pickups as coordinates."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pyproj
from numpy.typing import NDArray

FEET_CRS = 2263  # New York's state plane
COLUMNS, ROWS = 125, 354
BLOCKS = 43_000  # the other cells are parks
PITCH_FEET = (700, 300)
STREET_FEET = 70

Floats = NDArray[np.float64]


def write_city(blocks: Path, trips: Path, points: int) -> None:
    random = np.random.default_rng(0)
    _write_blocks(blocks, random)
    _write_pickups(trips, points, random)


def _write_blocks(path: Path, random: np.random.Generator) -> None:
    """Uneven blocks of ten corners, as GeoJSON."""
    cells = np.sort(random.choice(COLUMNS * ROWS, BLOCKS, replace=False))
    outline = np.array([(0, 0), (0.3, 0), (0.7, 0), (1, 0), (1, 0.5), (1, 1), (0.7, 1), (0.3, 1), (0, 1), (0, 0.5)])
    corners = outline * (np.array(PITCH_FEET) - STREET_FEET) + STREET_FEET / 2
    corners = corners + (np.column_stack([cells % COLUMNS, cells // COLUMNS]) * PITCH_FEET)[:, None]
    corners += random.uniform(-8, 8, corners.shape)
    rings = np.stack(_to_degrees(corners[..., 0], corners[..., 1]), axis=-1).tolist()
    features = [
        {"type": "Feature", "properties": {"id": i}, "geometry": {"type": "Polygon", "coordinates": [[*r, r[0]]]}}
        for i, r in enumerate(rings)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def _write_pickups(path: Path, points: int, random: np.random.Generator) -> None:
    """A month of them. Four in five are in a street, give or take GPS error."""
    x, y = (random.normal(count / 2, count / 6, points) for count in (COLUMNS, ROWS))
    street = random.random(points)
    x, y = np.where(street < 0.4, x.round(), x), np.where(street > 0.6, y.round(), y)
    lon, lat = _to_degrees(
        *(along * pitch + random.normal(0, 25, points) for along, pitch in zip((x, y), PITCH_FEET, strict=True))
    )
    times = np.datetime64("2014-06-01", "ms") + np.sort(random.integers(0, 30 * 86_400, points)) * 1000
    pl.DataFrame({"pickup_datetime": times, "pickup_latitude": lat, "pickup_longitude": lon}).write_parquet(path)


def _to_degrees(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """From feet along the streets, which are turned from north as Manhattan's are, to longitude and latitude."""
    turned = (x + 1j * y) * np.exp(-0.5j)
    transformer = pyproj.Transformer.from_crs(FEET_CRS, 4326, always_xy=True)
    return transformer.transform(turned.real + 940_000, turned.imag + 180_000)
