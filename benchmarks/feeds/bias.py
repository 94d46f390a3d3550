"""How much too low forecasts are when they start from a feed's incomplete slots, with `settle` and without."""

import logging
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import click
import polars as pl

import taxiduck
from benchmarks.measure import SCRATCH, data_argument, empty_folder, invocation
from benchmarks.tables import Row, save

FOLDER = SCRATCH / "feed-bias"
DAY = datetime(2023, 10, 17)
DELIVERIES = [DAY + timedelta(minutes=minutes) for minutes in range(8 * 60, 22 * 60, 40)]
HORIZON = 2  # an hour
PICKUP, DROPOFF = pl.col("lpep_pickup_datetime"), pl.col("lpep_dropoff_datetime")


def train(months: list[Path], trips: pl.DataFrame) -> Path:
    """A workspace with a model, which holds these months and the trips that ended before the day."""
    history = FOLDER / "history.parquet"
    trips.filter(DROPOFF < DAY).write_parquet(history)
    workspace = taxiduck.init(FOLDER / "trained", step="30m")
    workspace.ingest(months, history)
    workspace.train("count-rnn", until=DAY - timedelta(days=1), horizon=6)
    return workspace.path


def feed_day(trained: Path, trips: pl.DataFrame, settle: str) -> Row:
    folder = shutil.copytree(trained, FOLDER / f"settle-{settle}")
    settings = folder / "taxiduck.toml"
    settings.write_text(f'settle = "{settle}"\n{settings.read_text()}')
    workspace, issued = taxiduck.open(folder), []
    for start, stop in zip([DAY, *DELIVERIES], [*DELIVERIES, DAY + timedelta(days=2)], strict=True):
        file = folder / f"feed-{stop:%d%H%M}.parquet"
        trips.filter(DROPOFF.is_between(start, stop, closed="left")).write_parquet(file)
        workspace.ingest(file, feed=True)
        if stop in DELIVERIES:
            issued.append(workspace.forecast(horizon=HORIZON))
    again = [workspace.forecast(at=rows["issued_at"][0], horizon=HORIZON) for rows in issued]
    live, complete = (float(pl.concat(forecasts)["forecast"].sum()) for forecasts in (issued, again))
    return {"`settle`": f'`"{settle}"`' if settle else "Not set", "Forecasts": len(issued), "Bias": live / complete - 1}


@click.command(help=__doc__)
@data_argument
def main(data: Path) -> None:
    logging.getLogger("taxiduck").setLevel(logging.ERROR)
    empty_folder(FOLDER)
    *earlier, october = (data / f"green/green_tripdata_2023-{month:02}.parquet" for month in (8, 9, 10))
    trips = pl.read_parquet(october).filter(PICKUP.ge(DAY.replace(day=1)))
    trained = train(earlier, trips)
    save("feeds/bias", invocation(), [feed_day(trained, trips, settle) for settle in ("", "auto")], {"Bias": "{:+.1%}"})


if __name__ == "__main__":
    main()
