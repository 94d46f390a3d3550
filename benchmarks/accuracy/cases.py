"""The six cases: their files, their step, and their training and test periods."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import click
import polars as pl

import taxiduck
from taxiduck import Workspace

DAY = timedelta(days=1)


@dataclass(frozen=True)
class Case:
    name: str
    files: str
    """Under DATA. A month's file has the month in place of {}."""
    minutes: int
    train_from: str
    test_from: str
    test_to: str
    areas: str = "zone"

    @property
    def step(self) -> timedelta:
        return timedelta(minutes=self.minutes)

    @property
    def slots_per_day(self) -> int:
        return DAY // self.step

    def paths(self, data: Path) -> list[Path]:
        last = datetime.fromisoformat(self.test_to) - DAY
        months = pl.date_range(datetime.fromisoformat(self.train_from), last, "1mo", eager=True)
        paths = list(dict.fromkeys(data / self.files.format(f"{month:%Y-%m}") for month in months))
        if absent := [path for path in paths if not path.is_file()]:
            raise click.ClickException(f"The case {self.name} needs {absent[0]}.")
        return paths

    def ingest(self, data: Path, folder: Path) -> Workspace:
        workspace = taxiduck.init(folder, areas=self.areas, step=self.step)
        workspace.ingest(self.paths(data))
        return workspace


_FLOWS = "manhattan-od-30min/yellow_od_{}.parquet"
MANHATTAN = Case("manhattan", _FLOWS, 30, "2019-01-01", "2019-10-01", "2019-10-29")
HOLIDAYS = Case("holidays", _FLOWS, 30, "2019-01-01", "2019-12-09", "2020-01-06")
COVID = Case("covid", _FLOWS, 30, "2019-07-01", "2020-03-09", "2020-04-06")
ZONES = Case("zones", "zone-hourly/yellow_pickups_{}.parquet", 60, "2024-01-01", "2024-03-18", "2024-04-01")
GREEN = Case("green", "green/green_tripdata_{}.parquet", 60, "2023-01-01", "2023-10-01", "2023-10-29")
STDN = Case("stdn", "grid-counts/stdn-nyc-taxi.parquet", 30, "2015-01-01", "2015-02-10", "2015-03-02", "given")
CASES = (MANHATTAN, HOLIDAYS, COVID, ZONES, GREEN, STDN)
