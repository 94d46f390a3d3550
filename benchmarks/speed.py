"""Ingest, query and start-up speed on twelve synthetic yellow months, against bare DuckDB in the same run."""

import shutil
import sys
import time
from pathlib import Path
from statistics import median

import duckdb
from measure import SCRATCH, TAXIDUCK, python, report, run
from synthetic_months import write_month

ROWS = 3_000_000
ROUNDS = 3

BARE_FLOWS = """
import duckdb
connection = duckdb.connect()
connection.execute("SET enable_progress_bar = false")
for number, path in enumerate({paths!r}):
    connection.execute(f'''
        COPY (
            SELECT PULocationID, DOLocationID, time_bucket(INTERVAL 30 MINUTE, tpep_pickup_datetime) AS slot,
                count(*) AS trips, sum(trip_distance) AS miles,
                sum(epoch(tpep_dropoff_datetime - tpep_pickup_datetime)) AS seconds
            FROM '{{path}}' GROUP BY ALL
        ) TO '{folder}/{{number}}.parquet'
    ''')
"""
FROM_DEMAND = "SELECT area, hour(slot), sum(pickups) FROM demand GROUP BY ALL HAVING sum(pickups) > 0"
FROM_RAW = """
SELECT zone::VARCHAR, hour, trips FROM (
    SELECT PULocationID AS zone, hour(tpep_pickup_datetime) AS hour, count(*) AS trips
    FROM read_parquet({paths})
    WHERE PULocationID <= 263 AND total_amount >= 0
        AND month(tpep_pickup_datetime) = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12][file_index::INTEGER + 1]
        AND tpep_pickup_datetime NOT BETWEEN '2023-03-12 02:00' AND '2023-03-12 02:59:59'
    GROUP BY ALL
)
"""


def ingest(paths: list[str], workspace: Path) -> None:
    bare, ours = [], []
    for _ in range(ROUNDS):
        shutil.rmtree(workspace, ignore_errors=True)
        (workspace / "bare").mkdir(parents=True)
        bare.append(python(BARE_FLOWS.format(paths=paths, folder=workspace / "bare")))
        run(TAXIDUCK, "--quiet", "init", workspace)
        ours.append(run(TAXIDUCK, "--quiet", "-w", workspace, "ingest", *paths))
    seconds, baseline = median(cost.seconds for cost in ours), median(cost.seconds for cost in bare)
    report("ingest, times bare DuckDB's flows", seconds / baseline, f"{seconds:.1f} s, {baseline:.1f} s", at_most=2.5)
    report("ingest, peak GB", max(cost.gigabytes for cost in ours), "", at_most=2)


def query(paths: list[str], workspace: Path) -> None:
    def timed(database: Path | str, sql: str) -> tuple[float, set[tuple[object, ...]]]:
        with duckdb.connect(database, read_only=isinstance(database, Path)) as connection:
            started = time.perf_counter()
            rows = connection.sql(sql).fetchall()
            return time.perf_counter() - started, set(rows)

    ours = [timed(workspace / "taxiduck.duckdb", FROM_DEMAND) for _ in range(5)]
    raw = [timed(":memory:", FROM_RAW.format(paths=paths)) for _ in range(5)]
    if ours[0][1] != raw[0][1]:
        raise SystemExit("demand and the raw files give different answers")
    seconds, baseline = (median(taken for taken, _ in runs) for runs in (ours, raw))
    detail = f"{seconds:.3f} s, {baseline:.3f} s"
    report("pickups by area and hour, times faster than raw", baseline / seconds, detail, at_least=5)


def start_up(workspace: Path) -> None:
    for label, arguments in (("--help", ["--help"]), ('sql "select 1"', ["-w", workspace, "sql", "select 1"])):
        pairs = [(run(TAXIDUCK, *arguments).seconds, python("import duckdb, click").seconds) for _ in range(15)]
        seconds, baseline = map(median, zip(*pairs, strict=True))
        detail = f"{seconds:.3f} s, {baseline:.3f} s"
        report(f"{label}, times importing duckdb and click", seconds / baseline, detail, at_most=2)


def main() -> None:
    print(f"Synthetic data: 12 months of {ROWS:,} rows, kept in {SCRATCH}", file=sys.stderr)
    paths = [str(write_month(SCRATCH, 2023, month, ROWS)) for month in range(1, 13)]
    workspace = SCRATCH / "speed"
    ingest(paths, workspace)
    query(paths, workspace)
    start_up(workspace)


if __name__ == "__main__":
    main()
