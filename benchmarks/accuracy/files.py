"""A case's files, the same for every forecaster."""

from datetime import datetime
from pathlib import Path

import click
import polars as pl

from benchmarks.accuracy.cache import cached, fingerprint
from benchmarks.accuracy.cases import DAY, Case

GAMES = "events/nyc-games.parquet"
_NOT_PLAYED = datetime(2020, 3, 12), datetime(2020, 7, 1)


def demand_files(case: Case, data: Path) -> list[Path]:
    """They hold nothing from before the case's training starts."""
    start, stop = datetime.fromisoformat(case.train_from), case.test_period[1]
    months = pl.date_range(start.replace(day=1), stop - DAY, "1mo", eager=True)
    paths = _present(case, data, *dict.fromkeys(case.source.files.format(f"{month:%Y-%m}") for month in months))
    if "{}" in case.source.files and start.day == 1:
        return paths

    def cut(folder: Path) -> None:
        rows = pl.scan_parquet(paths).filter(pl.col(case.source.time_column).is_between(start, stop, closed="left"))
        if case.source.areas == "given":
            rows = rows.filter(pl.col("pickups").sum().over("area") > 0)
        rows.collect().write_parquet(folder / "demand.parquet")

    key = case.source, start, stop, fingerprint([Path(__file__), *paths])
    return [cached(f"{case.name}/files", key, cut) / "demand.parquet"]


def weather_files(case: Case, data: Path) -> list[Path]:
    return _present(case, data, *case.weather)


def games(case: Case, data: Path) -> pl.DataFrame:
    """What was known of each game in advance, which leaves out its attendance and its length."""
    if not case.games:
        return pl.DataFrame(schema={"start": pl.Datetime, "area": pl.String, "kind": pl.String, "name": pl.String})
    start = pl.col("start")
    return (
        pl.read_parquet(_present(case, data, GAMES), columns=["start", "area", "kind", "name"])
        .filter(start.is_between(datetime.fromisoformat(case.train_from), case.test_period[1] + 7 * DAY))
        .filter(~start.is_between(*_NOT_PLAYED))
        .sort("start", "area")
    )


def _present(case: Case, data: Path, *names: str) -> list[Path]:
    paths = [data / name for name in names]
    if absent := [path for path in paths if not path.is_file()]:
        raise click.ClickException(f"The case {case.name} needs {absent[0]}.")
    return paths
