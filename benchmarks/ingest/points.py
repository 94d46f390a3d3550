"""Assigning synthetic points to areas: to geohashes beside pygeohash, and to blocks beside GeoPandas.

It needs the extra `bench`.
"""

import time
from collections import Counter

import click
import duckdb
import geopandas
import pandas as pd
import pyarrow.parquet
import pygeohash

import taxiduck
from benchmarks.measure import COST_FORMATS, SCRATCH, empty_folder, invocation, run_in
from benchmarks.synthetic.blocks import BLOCKS, FEET_CRS, write_city
from benchmarks.tables import Row, save

FOLDER = SCRATCH / "points"
SHAPES, TRIPS, WORKSPACE = FOLDER / "blocks.geojson", FOLDER / "trips.parquet", FOLDER / "workspace"
NEAREST_FEET = 200  # how far from a block a point may lie, as in ingest
TIE_FEET = 0.01


def geohashes(points: int) -> None:
    workspace = taxiduck.init(FOLDER / "empty")
    workspace.sql("SELECT 1")
    scan = f"SELECT pickup_latitude AS lat, pickup_longitude AS lon FROM '{TRIPS}'"
    lats, lons = (column.tolist() for column in duckdb.sql(scan).fetchnumpy().values())
    started = time.perf_counter()
    expected = Counter(pygeohash.encode(lat, lon, 7) for lat, lon in zip(lats, lons, strict=True))
    loop = time.perf_counter() - started

    by_code = f"SELECT geohash_code(lat, lon, 7) AS code, count(*) AS n FROM ({scan}) GROUP BY 1"
    started = time.perf_counter()
    counted = workspace.sql(f"SELECT geohash_text(code, 7), n FROM ({by_code})")
    ours = time.perf_counter() - started
    if dict(counted.rows()) != expected:
        raise SystemExit("The counts differ from pygeohash's.")

    times = {"`geohash_code` in SQL, from Parquet": ours, "A Python loop over pygeohash, from lists in memory": loop}
    rows: list[Row] = [
        {f"Counting {points:,} synthetic points by geohash 7": label, "Time": seconds, "Times as fast": loop / seconds}
        for label, seconds in times.items()
    ]
    save("ingest/geohashes", invocation(), rows, {"Time": "{:.2f} s", "Times as fast": "{:.1f}"})


def polygons(points: int, peer_points: int) -> None:
    init = run_in(WORKSPACE, "init", "--areas", f"polygons:{SHAPES}", "--step", "1d")
    ingest = run_in(WORKSPACE, "ingest", TRIPS)
    ours = init.seconds + ingest.seconds

    blocks = geopandas.read_file(SHAPES).to_crs(FEET_CRS)
    blocks.sindex  # noqa: B018  built here, so that only the cost for each point is scaled
    started = time.perf_counter()
    matches = match_with_geopandas(blocks, peer_points)
    peer = (time.perf_counter() - started) * points / peer_points
    check_same_blocks(blocks, matches, peer_points)

    heading = f"Matching {points:,} synthetic points to {BLOCKS:,} blocks"
    peak = max(init.gigabytes, ingest.gigabytes)
    rows: list[Row] = [
        {heading: "`taxiduck init` and `ingest`", "Time": ours, "Peak memory": peak, "Times as fast": peer / ours},
        {heading: f"GeoPandas' `sjoin_nearest`, scaled up from {peer_points:,}", "Time": peer, "Times as fast": 1},
    ]
    save("ingest/polygons", invocation(), rows, COST_FORMATS | {"Times as fast": "{:.1f}"})


def match_with_geopandas(blocks: geopandas.GeoDataFrame, points: int) -> pd.DataFrame:
    """The `row` and the block's `id` for each of the first points that has a block."""
    trips = next(pyarrow.parquet.ParquetFile(TRIPS).iter_batches(points)).to_pandas()
    places = geopandas.points_from_xy(trips.pickup_longitude, trips.pickup_latitude, crs=4326).to_crs(FEET_CRS)
    joined = geopandas.GeoDataFrame(geometry=places).sjoin_nearest(blocks, max_distance=NEAREST_FEET)
    return joined["id"].rename_axis("row").reset_index()


def check_same_blocks(blocks: geopandas.GeoDataFrame, matches: pd.DataFrame, points: int) -> None:
    """The two may differ only where both of their answers are equally far from the point."""
    with duckdb.connect(WORKSPACE / "taxiduck.duckdb", read_only=True) as catalog:
        catalog.register("matches", matches)
        different = catalog.sql(f"""
            SELECT pickup_lon, pickup_lat, origin::INTEGER, id
            FROM stored.raw_trips LEFT JOIN matches USING (row)
            WHERE row < {points} AND origin IS DISTINCT FROM id::VARCHAR
        """).fetchall()
    for lon, lat, *answers in different:
        point = geopandas.points_from_xy([lon], [lat], crs=4326).to_crs(FEET_CRS)[0]
        ours, theirs = (NEAREST_FEET if id_ is None else blocks.geometry[id_].distance(point) for id_ in answers)
        if abs(ours - theirs) >= TIE_FEET:
            raise SystemExit(f"taxiduck and GeoPandas match the point {lat}, {lon} to the blocks {answers}.")


@click.command(help=__doc__)
@click.option("--points", default=14_000_000)
@click.option("--peer-points", default=1_000_000, help="How many of them GeoPandas matches.")
def main(points: int, peer_points: int) -> None:
    empty_folder(FOLDER)
    write_city(SHAPES, TRIPS, points)
    polygons(points, min(peer_points, points))
    geohashes(points)


if __name__ == "__main__":
    main()
