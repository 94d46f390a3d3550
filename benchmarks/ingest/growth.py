"""How ingest grows with the data: a year, several years, one more month, and one very large month. All are synthetic.

It needs about 1.5 GB of disk for each year. Every workspace has the default settings, with their limit on memory.
"""

import shutil
from pathlib import Path

import click

from benchmarks.ingest.compare import fresh_ingest
from benchmarks.measure import COST_FORMATS, SCRATCH, Cost, empty_folder, in_turns, invocation, run_in
from benchmarks.synthetic.months import FHVHV_ROWS, YELLOW_ROWS, write_month
from benchmarks.tables import Row, save

NEXT_YEAR = 2025
ROUNDS = 3
RATE = "CPU s per million trips"
FORMATS = COST_FORMATS | {RATE: "{:.2f}", "Stored": "{:,.0f} MB"}


def measured(label: str, trips: int, cost: Cost, workspace: Path | None = None) -> Row:
    stored = sum(path.stat().st_size for path in workspace.rglob("*.parquet")) / 1e6 if workspace else None
    rate = cost.cpu_seconds / trips * 1e6
    print(f"{label}: {cost.seconds:.0f} s", flush=True)
    return {
        "Synthetic input": label,
        "Trips": trips,
        **cost.columns(),
        RATE: rate,
        "Stored": stored,
    }


def add_and_remove(workspace: Path, month: Path) -> Cost:
    cost = run_in(workspace, "ingest", month)
    run_in(workspace, "remove", month)
    return cost


@click.command(help=__doc__)
@click.option("--years", default=3)
@click.option("--rows", default=YELLOW_ROWS, help="In each yellow month.")
@click.option("--fhvhv-rows", default=FHVHV_ROWS)
def main(years: int, rows: int, fhvhv_rows: int) -> None:
    folder = empty_folder(SCRATCH / "growth")
    if shutil.disk_usage(folder).free < (needed := 40 * (12 * years * rows + fhvhv_rows)):
        raise SystemExit(f"This needs {needed / 1e9:.0f} GB of free disk in {SCRATCH}.")

    def ingested(label: str, name: str, trips: int, files: list[Path]) -> Row:
        return measured(label, trips, fresh_ingest(folder / name, *files), folder / name)

    # It needs the most memory, so it goes first.
    fhvhv = ingested("One fhvhv month", "fhvhv", fhvhv_rows, [write_month(2024, 6, fhvhv_rows, "fhvhv")])
    months = [write_month(year, month, rows) for year in range(NEXT_YEAR - years, NEXT_YEAR) for month in range(1, 13)]
    one_year = ingested("One year of yellow months", "year", 12 * rows, months[-12:])
    all_years = ingested(f"{years} years of yellow months", "all", len(months) * rows, months)

    month = write_month(NEXT_YEAR, 1, rows)
    alone, added = in_turns(
        ROUNDS, lambda: fresh_ingest(folder / "month", month), lambda: add_and_remove(folder / "all", month)
    )
    table = [
        measured("One yellow month", rows, alone, folder / "month"),
        one_year,
        all_years,
        measured("One more month, added to those years", rows, added),
        fhvhv,
    ]
    save("ingest/growth", invocation(), table, FORMATS)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
