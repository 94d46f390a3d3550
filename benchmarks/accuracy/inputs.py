"""What a workspace is given besides its demand: the case's weather and games, part of them, or misdated ones."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import polars as pl

from benchmarks.accuracy.cases import DAY, Case
from benchmarks.accuracy.files import games, weather_files
from taxiduck import Workspace

Kind = Literal["real", "no", "misdated"]

MISDATED_BY = 10 * DAY
"""It is no whole number of weeks, and it is longer than any spell of weather."""


@dataclass(frozen=True)
class Inputs:
    weather: Kind = "real"
    games: Kind = "real"

    @property
    def name(self) -> str:
        return f"{self.weather}-weather-{self.games}-games"

    def ingest(self, workspace: Workspace, case: Case, data: Path) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for path in weather_files(case, data) if self.weather != "no" else []:
                workspace.ingest(path if self.weather == "real" else _misdated_weather(path, Path(folder)))
            if case.games and self.games != "no":
                table, path = games(case, data), Path(folder) / "games.parquet"
                if self.games == "misdated":
                    table = table.with_columns(pl.col("start") - MISDATED_BY)
                table.write_parquet(path)
                workspace.ingest(path, events=True)


ALL_INPUTS = Inputs()


def _misdated_weather(path: Path, folder: Path) -> Path:
    """From an export of Open-Meteo without title lines."""
    layout, copy = "%Y-%m-%dT%H:%M", folder / path.stem
    times = pl.col("time").str.to_datetime(layout) - MISDATED_BY
    pl.read_csv(path, infer_schema=False).with_columns(times.dt.strftime(layout)).write_csv(copy)
    return copy
