"""The six cases of the accuracy benchmark, and their demand as the peers read it."""

import shutil
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import click
import numpy as np
import polars as pl
from numpy.typing import NDArray

import taxiduck
from taxiduck.api import Workspace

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

    def paths(self, data: Path) -> list[Path]:
        last = datetime.fromisoformat(self.test_to) - DAY
        months = pl.date_range(datetime.fromisoformat(self.train_from), last, "1mo", eager=True)
        paths = list(dict.fromkeys(data / self.files.format(f"{month:%Y-%m}") for month in months))
        if absent := [path for path in paths if not path.is_file()]:
            raise click.ClickException(f"The case {self.name} needs {absent[0]}.")
        return paths

    def new_workspace(self, data: Path, folder: Path) -> Workspace:
        paths = self.paths(data)
        shutil.rmtree(folder, ignore_errors=True)
        workspace = taxiduck.init(folder, areas=self.areas, step=timedelta(minutes=self.minutes))
        workspace.ingest(paths)
        return workspace


_FLOWS = "manhattan-od-30min/yellow_od_{}.parquet"
CASES = {
    case.name: case
    for case in [
        Case("manhattan", _FLOWS, 30, "2019-01-01", "2019-10-01", "2019-10-29"),
        Case("holidays", _FLOWS, 30, "2019-01-01", "2019-12-09", "2020-01-06"),
        Case("covid", _FLOWS, 30, "2019-07-01", "2020-03-09", "2020-04-06"),
        Case("zones", "zone-hourly/yellow_pickups_{}.parquet", 60, "2024-01-01", "2024-03-18", "2024-04-01"),
        Case("green", "green/green_tripdata_{}.parquet", 60, "2023-01-01", "2023-10-01", "2023-10-29"),
        Case("stdn", "grid-counts/stdn-nyc-taxi.parquet", 30, "2015-01-01", "2015-02-10", "2015-03-02", "given"),
    ]
}


@dataclass(frozen=True)
class Demand:
    """A case's `demand` view on an unbroken grid of wall-clock slots, from its training to the end of its test."""

    counts: NDArray[np.float32]  # [areas, slots]
    known: NDArray[np.bool_]  # [slots]. An unknown slot, such as the hour that spring skips, repeats the one before
    areas: pl.Series
    slots: pl.Series
    test_start: int
    slots_per_day: int

    @classmethod
    def of(cls, workspace: Workspace, case: Case) -> "Demand":
        rates = workspace.sql(f"""
            SELECT area, slot, (pickups / stretch)::FLOAT AS rate
            FROM demand JOIN slots_between('{case.train_from}', '{case.test_to}') USING (slot)
        """)
        step = timedelta(minutes=case.minutes)
        start, test_from, stop = map(datetime.fromisoformat, (case.train_from, case.test_from, case.test_to))
        areas, slots = rates["area"].unique().sort(), pl.datetime_range(start, stop, step, closed="left", eager=True)
        grid = areas.to_frame().join(slots.to_frame("slot"), how="cross")
        grid = grid.join(rates, ["area", "slot"], "left").sort("area", "slot")
        counts = grid.select(pl.col("rate").forward_fill().over("area").fill_null(0))["rate"].to_numpy()
        known = grid["rate"][: len(slots)].is_not_null().to_numpy()
        return cls(counts.reshape(len(areas), -1), known, areas, slots, (test_from - start) // step, DAY // step)

    def table(self, model: str, slots: NDArray[np.int_], horizons: NDArray[np.int_], **values: NDArray) -> pl.DataFrame:
        """A table of outside forecasts, from values that are each [areas, len(slots)]."""
        count = len(self.areas)
        return pl.DataFrame(
            {
                "model": model,
                "area": self.areas.gather(np.repeat(np.arange(count), len(slots))),
                "slot": self.slots.gather(np.tile(slots, count)),
                "horizon": np.tile(horizons, count),
                **{name: cells.ravel().astype(np.float64) for name, cells in values.items()},
            }
        )
