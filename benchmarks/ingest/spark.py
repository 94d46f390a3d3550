"""What `ingest` costs on DuckDB and on Spark, on synthetic months. It needs Linux, Java and the extra `spark`."""

import sys

import click

from benchmarks.ingest.compare import fresh_ingest
from benchmarks.measure import SCRATCH, invocation
from benchmarks.synthetic.months import YELLOW_ROWS, write_month
from benchmarks.tables import Row, save

FEW_ROWS = 2_000
LAPTOP_CORES = 8
SPARK = ("--engine", "spark", "--spark", "local[1]")


def start_up_and_rate(rows: int, *options: str) -> tuple[float, float]:
    """CPU seconds, with the JVM's: for a tiny file, and for each million rows more."""
    tiny, whole = (
        fresh_ingest(SCRATCH / "spark", write_month(2023, 1, size), *options).cpu_seconds for size in (FEW_ROWS, rows)
    )
    return tiny, (whole - tiny) / (rows - FEW_ROWS) * 1e6


def estimates(duckdb: tuple[float, float], spark: tuple[float, float]) -> list[Row]:
    """When a cluster would pay, if both engines scaled perfectly with their cores and start-up did not."""
    (our_start, our_rate), (their_start, their_rate) = duckdb, spark
    cores = LAPTOP_CORES * their_rate / our_rate
    saved_per_million = our_rate / LAPTOP_CORES / 2
    millions = (their_start - our_start) / saved_per_million
    return [
        {"Estimate": f"Cores of Spark that keep up with {LAPTOP_CORES} of DuckDB", "Value": round(cores)},
        {"Estimate": "Millions of trips from which twice that many repay Spark's start-up", "Value": round(millions)},
    ]


@click.command(help=__doc__)
@click.option("--rows", default=YELLOW_ROWS)
def main(rows: int) -> None:
    if sys.platform != "linux":
        raise SystemExit("The JVM's CPU time can be counted only on Linux.")
    spark, duckdb = start_up_and_rate(rows, *SPARK), start_up_and_rate(rows)
    labels = f"A file of {FEW_ROWS:,} trips", f"Each further million, up to {rows:,}"
    table: list[Row] = [
        {"CPU time": label, "DuckDB": ours, "Spark": theirs, "Ratio": theirs / ours}
        for label, ours, theirs in zip(labels, duckdb, spark, strict=True)
    ]
    save("ingest/spark", invocation(), table, {"DuckDB": "{:.1f} s", "Spark": "{:.1f} s", "Ratio": "{:.1f}"})
    save("ingest/spark-estimates", invocation(), estimates(duckdb, spark))


if __name__ == "__main__":
    main()
