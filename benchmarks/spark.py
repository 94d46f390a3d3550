"""What `ingest` costs on DuckDB and on a local Spark, in CPU seconds, and from what size a cluster might pay.

Usage: python benchmarks/spark.py [ROWS]. Needs the extra `spark` and Java. The months are synthetic.
"""

import sys
import tempfile
from pathlib import Path

from measure import SCRATCH, TAXIDUCK, run
from synthetic_months import write_month

FEW_ROWS = 2_000
ENGINES = {"duckdb": [], "spark": ["--engine", "spark", "--spark", "local[1]"]}
LAPTOP_CORES = 8


def cpu_seconds(engine: str, rows: int) -> float:
    """Of the whole command, with its JVM."""
    month = write_month(SCRATCH / "months", 2023, 1, rows)
    with tempfile.TemporaryDirectory() as folder:
        return run(TAXIDUCK, "-w", Path(folder) / "city", "ingest", month, *ENGINES[engine]).cpu_seconds


def main(rows: int) -> None:
    start, rate = {}, {}
    for engine in ENGINES:
        start[engine] = cpu_seconds(engine, FEW_ROWS)
        rate[engine] = (cpu_seconds(engine, rows) - start[engine]) / ((rows - FEW_ROWS) / 1e6)
        print(f"{engine:<7} start-up {start[engine]:5.1f} CPU s, then {rate[engine]:5.1f} per million rows", flush=True)
    level = LAPTOP_CORES * rate["spark"] / rate["duckdb"]
    print(f"Estimate, if both scale perfectly: {level:.0f} cores of Spark keep up with {LAPTOP_CORES} of DuckDB.")
    saved_per_million = rate["duckdb"] / LAPTOP_CORES / 2
    millions = (start["spark"] - start["duckdb"]) / saved_per_million
    print(f"Estimate: twice as many repay the start-up from {millions:.0f} million rows in one command.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
