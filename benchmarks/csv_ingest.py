"""CSV ingest on a synthetic yellow month, against DuckDB's own conversion of that file to Parquet."""

import shutil
from statistics import median

from measure import SCRATCH, TAXIDUCK, python, report, run
from synthetic_months import write_month

ROWS = 3_000_000
ROUNDS = 5
COPY = """import duckdb; duckdb.connect().execute("SET enable_progress_bar = false; COPY (FROM '{}') TO '{}'")"""


def main() -> None:
    month = write_month(SCRATCH, 2023, 1, ROWS)
    csv, workspace = month.with_suffix(".csv"), SCRATCH / "csv"
    if not csv.exists():
        python(COPY.format(month, csv))
    bare, ours = [], []
    for _ in range(ROUNDS):
        shutil.rmtree(workspace, ignore_errors=True)
        run(TAXIDUCK, "--quiet", "init", workspace)
        bare.append(python(COPY.format(csv, workspace / "bare.parquet")).seconds)
        ours.append(run(TAXIDUCK, "--quiet", "-w", workspace, "ingest", csv).seconds)
    detail = f"{median(ours):.1f} s, {median(bare):.1f} s"
    report("CSV ingest, times DuckDB's conversion", median(ours) / median(bare), detail, at_most=1.5)


if __name__ == "__main__":
    main()
