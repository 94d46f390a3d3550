"""Ingest from 36 to 360 million synthetic rows, and the cost of one more month. It needs about 12 GB of disk."""

import shutil
from pathlib import Path
from statistics import median

from measure import SCRATCH, TAXIDUCK, Cost, report, run
from synthetic_months import write_month

YELLOW_ROWS, FHVHV_ROWS = 2_833_333, 20_000_000  # ten years of the first, and one of the second, make 360 million
ROUNDS = 3


def ingest(workspace: Path, *files: Path) -> Cost:
    if not workspace.exists():
        run(TAXIDUCK, "--quiet", "init", workspace)
        settings = workspace / "taxiduck.toml"
        settings.write_text(settings.read_text().replace("services = []", 'services = ["yellow"]'))
    return run(TAXIDUCK, "--quiet", "-w", workspace, "ingest", *files)


def describe(cost: Cost) -> str:
    return f"{cost.cpu_seconds:.1f} CPU s ({cost.seconds:.1f} s), {cost.gigabytes:.2f} GB"


def main() -> None:
    *months, next_month = (write_month(SCRATCH, 2015 + n // 12, n % 12 + 1, YELLOW_ROWS) for n in range(121))
    year = [write_month(SCRATCH, 2023, month, 3_000_000) for month in range(1, 13)]
    fhvhv = write_month(SCRATCH, 2024, 6, FHVHV_ROWS, "fhvhv")
    folder = SCRATCH / "scale"
    shutil.rmtree(folder, ignore_errors=True)

    small, large = ingest(folder / "year", *year), ingest(folder / "decade", *months, fhvhv)
    detail = f"{describe(large)} against {describe(small)}"
    report("360M rows against 36M, times the CPU time", large.cpu_seconds / small.cpu_seconds, detail, at_most=11)
    stored = sum(path.stat().st_size for path in (folder / "decade").rglob("*.parquet")) / 1e9
    report("360M rows, peak GB", large.gigabytes, f"the workspace takes {stored:.1f} GB of disk", at_most=4)

    alone, added = [], []
    for round_ in range(ROUNDS):
        alone.append(ingest(folder / f"empty-{round_}", next_month).cpu_seconds)
        added.append(ingest(folder / "decade", next_month).cpu_seconds)
        run(TAXIDUCK, "--quiet", "-w", folder / "decade", "remove", next_month)
    detail = f"{median(added):.1f} CPU s against {median(alone):.1f}"
    report("a month added to ten years, against to none", median(added) / median(alone), detail, at_most=1.5)
    print(f"the fhvhv month alone: {describe(ingest(folder / 'fhvhv', fhvhv))}")


if __name__ == "__main__":
    main()
