"""The wall-clock time of everyday commands, in the release and in this checkout. It needs a clone with its history."""

import io
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import click
import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from benchmarks.measure import ROOT, SCRATCH, data_argument, empty_folder, environment, invocation, run
from benchmarks.release import PYTHON, RELEASE, check_imports, export_release
from benchmarks.tables import save

MONTHS = [f"green/green_tripdata_2023-{month:02}.parquet" for month in (7, 8, 9, 10)]
CSV_ROWS, TAXIS = 1_000, 150

FOLDER = SCRATCH / "release"
TRAINED, TRIPS, FLEET = FOLDER / "trained", FOLDER / "trips.csv", FOLDER / "fleet.csv"
DISPATCH = ("dispatch", "--state", FLEET, "--at", "2023-10-31 17:00")


@dataclass(frozen=True)
class Side:
    """One version of the code, with workspaces and a cache folder of its own."""

    code: Path
    folder: Path

    @property
    def workspace(self) -> Path:
        return self.folder / "trained"

    @property
    def env(self) -> dict[str, str]:
        return environment(self.code, XDG_CACHE_HOME=str(self.folder / "cache"))

    def output(self, *arguments: object) -> str:
        done = subprocess.run([*PYTHON, *map(str, arguments)], env=self.env, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{arguments} failed with the code in {self.code}:\n{done.stderr}")
        return done.stdout

    def seconds(self, *arguments: object) -> float:
        return run(*PYTHON, "-m", "taxiduck", *arguments, env=self.env).seconds

    def one_round(self) -> Iterator[tuple[str, float]]:
        new = self.folder / "new"
        shutil.rmtree(new, ignore_errors=True)
        empty_folder(self.folder / "cache")
        yield "`init`, with an empty cache folder", self.seconds("init", new, "--step", "1h")
        shutil.rmtree(new)
        yield "`init`", self.seconds("init", new, "--step", "1h")
        yield f"`ingest` of a CSV of {CSV_ROWS:,} trips", self.seconds("-w", new, "ingest", TRIPS)
        yield "`forecast`", self.seconds("-w", self.workspace, "forecast")
        yield f"`dispatch --state` for {TAXIS} taxis", self.seconds("-w", self.workspace, *DISPATCH)
        yield "`--help`", self.seconds("--help")


def write_inputs(data: Path) -> None:
    """Real trips, and a synthetic fleet that stands where some of them ended."""
    trips = pl.read_parquet(data / MONTHS[-1]).filter(pl.col("DOLocationID") <= 263)
    trips.slice(len(trips) // 2, CSV_ROWS).write_csv(TRIPS, datetime_format="%Y-%m-%d %H:%M:%S")
    areas = np.random.default_rng(0).choice(trips["DOLocationID"].to_numpy(), TAXIS)
    pl.DataFrame({"taxi": [f"cab-{number}" for number in range(TAXIS)], "area": areas}).write_csv(FLEET)


def train(release: Side, data: Path) -> None:
    files = [data / name for name in (*MONTHS, "zones/taxi_zones.geojson")]
    for arguments in (["init", "--step", "1h"], ["ingest", *files], ["train", "count-rnn"]):
        release.output("-m", "taxiduck", "-w", TRAINED, *arguments)


def check_same_results(release: Side, current: Side) -> None:
    """In every column of a forecast that the release prints. Advice must be given, but its policy has changed."""
    for command in (["forecast"], DISPATCH):
        before, now = (
            pl.read_csv(io.StringIO(side.output("-m", "taxiduck", "-w", side.workspace, *command, "--format", "csv")))
            for side in (release, current)
        )
        if before.is_empty() or now.is_empty():
            raise SystemExit(f"{command[0]} printed no rows, so there is nothing to compare.")
        if command != DISPATCH:
            assert_frame_equal(before, now.select(before.columns), rel_tol=1e-6, abs_tol=1e-9)
            print(f"{command[0]} prints the same {len(before):,} rows on both sides.", flush=True)


@click.command(help=__doc__)
@data_argument
@click.option("--rounds", default=7)
def main(data: Path, rounds: int) -> None:
    empty_folder(FOLDER)
    sides = release, current = Side(export_release(), FOLDER / "before"), Side(ROOT, FOLDER / "now")
    for side in sides:
        check_imports(side.code)
    write_inputs(data)
    train(release, data)
    for side in sides:
        shutil.copytree(TRAINED, side.workspace)
    check_same_results(release, current)

    for side in sides:
        list(side.one_round())  # writes the bytecode, and warms the system's file cache
    pairs = defaultdict(list)
    for _ in range(rounds):
        for (command, before), (_, now) in zip(release.one_round(), current.one_round(), strict=True):
            pairs[command].append((before, now))

    rows = []
    for command, times in pairs.items():
        before, now = map(median, zip(*times, strict=True))
        rows.append({"Command": command, f"Release {RELEASE}": before, "This code": now, "Ratio": now / before})
    formats = {f"Release {RELEASE}": "{:.2f} s", "This code": "{:.2f} s", "Ratio": "{:.2f}"}
    save("speed/release", invocation(), rows, formats)


if __name__ == "__main__":
    main()
