"""Counting by geohash against a pygeohash loop, and matching points to blocks against GeoPandas. All synthetic.

Usage: python benchmarks/areas.py [geohash] [blocks] [--points N] [--peer-points N]
"""

import argparse
import json
import shutil
import time
from collections import Counter
from pathlib import Path

import duckdb
from measure import SCRATCH, TAXIDUCK, python, report, run

COLUMNS, ROWS = 125, 344  # 43,000 blocks
PITCH_FEET = (700, 300)
STREET_FEET = 70


def make_city(folder: Path, points: int) -> None:
    """Uneven blocks on a turned grid, with parks. Four pickups in five are in a street, give or take GPS error."""
    import numpy as np
    import polars as pl
    import pyproj

    draw = np.random.default_rng(0)
    to_degrees = pyproj.Transformer.from_crs(2263, 4326, always_xy=True)

    def place(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        turned = (x + 1j * y) * np.exp(-0.5j)
        return to_degrees.transform(turned.real + 940_000, turned.imag + 180_000)

    rows = ROWS + 10
    cells = np.sort(draw.choice(COLUMNS * rows, COLUMNS * ROWS, replace=False))
    outline = np.array([(0, 0), (0.3, 0), (0.7, 0), (1, 0), (1, 0.5), (1, 1), (0.7, 1), (0.3, 1), (0, 1), (0, 0.5)])
    corners = outline * (np.array(PITCH_FEET) - STREET_FEET) + STREET_FEET / 2
    corners = corners + (np.column_stack([cells % COLUMNS, cells // COLUMNS]) * PITCH_FEET)[:, None]
    corners += draw.uniform(-8, 8, corners.shape)
    rings = np.stack(place(corners[..., 0], corners[..., 1]), axis=-1).tolist()
    features = [
        {"type": "Feature", "properties": {"id": i}, "geometry": {"type": "Polygon", "coordinates": [[*r, r[0]]]}}
        for i, r in enumerate(rings)
    ]
    (folder / "blocks.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    x, y = (draw.normal(count / 2, count / 6, points) for count in (COLUMNS, rows))
    street = draw.random(points)
    x, y = np.where(street < 0.4, x.round(), x), np.where(street > 0.6, y.round(), y)
    lon, lat = place(
        *(along * pitch + draw.normal(0, 25, points) for along, pitch in zip((x, y), PITCH_FEET, strict=True))
    )
    times = np.datetime64("2014-06-01", "ms") + np.sort(draw.integers(0, 30 * 86_400, points)) * 1000
    frame = pl.DataFrame({"pickup_datetime": times, "pickup_latitude": lat, "pickup_longitude": lon})
    frame.write_parquet(folder / "trips.parquet")


def match_with_geopandas(folder: Path, points: int) -> None:
    import geopandas
    import pyarrow.parquet

    blocks = geopandas.read_file(folder / "blocks.geojson").to_crs(2263)
    blocks.sindex  # noqa: B018  built here, so that only the cost for each point is scaled
    started = time.perf_counter()
    trips = next(pyarrow.parquet.ParquetFile(folder / "trips.parquet").iter_batches(points)).to_pandas()
    places = geopandas.points_from_xy(trips.pickup_longitude, trips.pickup_latitude, crs=4326).to_crs(2263)
    joined = geopandas.GeoDataFrame(geometry=places).sjoin_nearest(blocks, max_distance=200)
    (folder / "peer-seconds").write_text(str(time.perf_counter() - started))
    joined["id"].rename_axis("row").reset_index().to_parquet(folder / "peer.parquet")


def _in_own_process(function: str, folder: Path, points: int) -> float:
    here = str(Path(__file__).parent)
    code = f"import sys, pathlib; sys.path.insert(0, {here!r}); import areas"
    return python(f"{code}; areas.{function}(pathlib.Path({str(folder)!r}), {points})").seconds


def blocks(folder: Path, points: int, peer_points: int) -> None:
    city = folder / "city"
    shutil.rmtree(city, ignore_errors=True)
    made = run(TAXIDUCK, "--quiet", "init", city, "--areas", f"polygons:{folder / 'blocks.geojson'}", "--step", "1d")
    ingested = run(TAXIDUCK, "--quiet", "-w", city, "ingest", folder / "trips.parquet")
    ours = made.seconds + ingested.seconds
    _in_own_process("match_with_geopandas", folder, peer_points)
    peer = float((folder / "peer-seconds").read_text()) * points / peer_points
    detail = f"init and ingest {ours:.1f} s; sjoin_nearest {peer:.1f} s, scaled from {peer_points:,} points"
    report(f"GeoPandas / taxiduck, {points:,} points to blocks", peer / ours, detail, at_least=3)
    report("peak memory, GB", max(made.gigabytes, ingested.gigabytes), "", at_most=4)
    with duckdb.connect(city / "taxiduck.duckdb", read_only=True) as catalog:
        different = catalog.sql(f"""
            SELECT pickup_lon, pickup_lat, origin::INTEGER, id
            FROM stored.raw_trips LEFT JOIN '{folder / "peer.parquet"}' USING (row)
            WHERE row < {peer_points} AND origin IS DISTINCT FROM id::VARCHAR
        """).fetchall()
    ties = count_ties(folder, different)
    detail = f"of {peer_points:,}; {ties} more are ties, to 0.01 ft"
    report("answers that differ", len(different) - ties, detail, at_most=0)


def count_ties(folder: Path, answers: list[tuple[float, float, int | None, int | None]]) -> int:
    """How many pairs of answers are equally far from their point. No block counts as 200 ft."""
    import geopandas

    shapes = geopandas.read_file(folder / "blocks.geojson").to_crs(2263).geometry
    ties = 0
    for lon, lat, *pair in answers:
        point = geopandas.points_from_xy([lon], [lat], crs=4326).to_crs(2263)[0]
        ours, theirs = (200 if block is None else shapes[block].distance(point) for block in pair)
        ties += abs(ours - theirs) < 0.01
    return ties


def geohash(folder: Path, points: int) -> None:
    import pygeohash

    import taxiduck

    shutil.rmtree(folder / "empty", ignore_errors=True)
    workspace = taxiduck.init(folder / "empty")
    workspace.sql("SELECT 1")
    scan = f"SELECT pickup_latitude AS lat, pickup_longitude AS lon FROM '{folder / 'trips.parquet'}'"
    lats, lons = (column.tolist() for column in duckdb.sql(scan).fetchnumpy().values())
    started = time.perf_counter()
    expected = Counter(pygeohash.encode(lat, lon, 7) for lat, lon in zip(lats, lons, strict=True))
    loop = time.perf_counter() - started
    by_code = f"SELECT geohash_code(lat, lon, 7) AS code, count(*) AS n FROM ({scan}) GROUP BY 1"
    started = time.perf_counter()
    counted = workspace.sql(f"SELECT geohash_text(code, 7), n FROM ({by_code})")
    ours = time.perf_counter() - started
    if dict(counted.rows()) != expected:
        raise SystemExit("the counts differ from pygeohash's")
    report(f"pygeohash loop / SQL, {points:,} points", loop / ours, f"{loop:.1f} s and {ours:.2f} s", at_least=5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["geohash", "blocks"])
    parser.add_argument("--points", type=int, default=14_000_000)
    parser.add_argument("--peer-points", type=int, default=1_000_000)
    given = parser.parse_args()
    scratch = SCRATCH / f"blocks-{given.points}"
    if not (scratch / "trips.parquet").exists():
        scratch.mkdir(parents=True, exist_ok=True)
        _in_own_process("make_city", scratch, given.points)
    # Blocks go first: a child's peak memory starts from this process's.
    if "blocks" in given.parts:
        blocks(scratch, given.points, min(given.peer_points, given.points))
    if "geohash" in given.parts:
        geohash(scratch, given.points)
