"""Ingesting twelve synthetic yellow months, and then querying them, beside bare DuckDB on the same files."""

import time
from pathlib import Path
from statistics import median

import click
import duckdb

from benchmarks.ingest.compare import compare
from benchmarks.measure import SCRATCH, empty_folder, invocation
from benchmarks.synthetic.months import YELLOW_ROWS, write_month
from benchmarks.tables import Row, save

QUERY_ROUNDS = 5

BARE_FLOWS = """
COPY (
    SELECT PULocationID, DOLocationID, time_bucket(INTERVAL 30 MINUTE, tpep_pickup_datetime) AS slot,
        count(*) AS trips, sum(trip_distance) AS miles,
        sum(epoch(tpep_dropoff_datetime - tpep_pickup_datetime)) AS seconds
    FROM '{source}' GROUP BY ALL
) TO '{target}';
"""
FROM_DEMAND = "SELECT area, hour(slot), sum(pickups) FROM demand GROUP BY ALL HAVING sum(pickups) > 0"
# The filter leaves out the rows that ingest rejects.
FROM_FILES = """
SELECT zone::VARCHAR, hour, trips FROM (
    SELECT PULocationID AS zone, hour(tpep_pickup_datetime) AS hour, count(*) AS trips
    FROM read_parquet({paths})
    WHERE PULocationID <= 263 AND total_amount >= 0
        AND month(tpep_pickup_datetime) = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12][file_index::INTEGER + 1]
        AND tpep_pickup_datetime NOT BETWEEN '2023-03-12 02:00' AND '2023-03-12 02:59:59'
    GROUP BY ALL
)
"""


def timed_query(database: Path | str, sql: str) -> tuple[float, set[tuple[object, ...]]]:
    """On a new connection, so that nothing is cached in it."""
    with duckdb.connect(database, read_only=isinstance(database, Path)) as connection:
        started = time.perf_counter()
        rows = connection.sql(sql).fetchall()
        return time.perf_counter() - started, set(rows)


def compare_queries(workspace: Path, months: list[Path]) -> None:
    pairs = []
    for _ in range(QUERY_ROUNDS):
        ours, answer = timed_query(workspace / "taxiduck.duckdb", FROM_DEMAND)
        raw, expected = timed_query(":memory:", FROM_FILES.format(paths=list(map(str, months))))
        if answer != expected:
            raise SystemExit("`demand` and the trip files give different answers.")
        pairs.append((ours, raw))
    ours, raw = map(median, zip(*pairs, strict=True))
    rows: list[Row] = [
        {"Pickups by area and hour of the day": label, "Time": seconds, "Times as fast": raw / seconds}
        for label, seconds in (("From the view `demand`", ours), ("From the trip files", raw))
    ]
    save("ingest/query", invocation(), rows, {"Time": "{:.3f} s", "Times as fast": "{:.1f}"})


@click.command(help=__doc__)
@click.option("--rows", default=YELLOW_ROWS, help="In each month.")
@click.option("--rounds", default=3)
def main(rows: int, rounds: int) -> None:
    months = [write_month(2023, month, rows) for month in range(1, 13)]
    folder = empty_folder(SCRATCH / "year")
    compare(
        "ingest/year",
        f"A year of {12 * rows:,} synthetic trips",
        folder / "workspace",
        months,
        "Bare DuckDB, writing only the flows between zones",
        "".join(BARE_FLOWS.format(source=month, target=folder / month.name) for month in months),
        rounds,
    )
    compare_queries(folder / "workspace", months)


if __name__ == "__main__":
    main()
