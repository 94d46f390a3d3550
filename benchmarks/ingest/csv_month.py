"""Ingesting a synthetic yellow month as CSV, beside DuckDB's own conversion of that file to Parquet."""

import click

from benchmarks.ingest.compare import bare_duckdb, compare
from benchmarks.measure import SCRATCH, empty_folder
from benchmarks.synthetic.months import YELLOW_ROWS, write_month


@click.command(help=__doc__)
@click.option("--rows", default=YELLOW_ROWS)
@click.option("--rounds", default=3)
def main(rows: int, rounds: int) -> None:
    month, folder = write_month(2023, 1, rows), empty_folder(SCRATCH / "csv-month")
    csv = folder / f"{month.stem}.csv"
    bare_duckdb(f"COPY (FROM '{month}') TO '{csv}'")
    compare(
        "ingest/csv",
        f"A CSV file of {rows:,} synthetic trips",
        folder / "workspace",
        [csv],
        "Bare DuckDB, only converting it to Parquet",
        f"COPY (FROM '{csv}') TO '{folder / month.name}'",
        rounds,
    )


if __name__ == "__main__":
    main()
