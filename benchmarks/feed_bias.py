"""How low forecasts run on a feed in drop-off order, with `settle` and without: python benchmarks/feed_bias.py DATA"""

import logging
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
from parts import run_parts, workspace

import taxiduck

DAY = datetime(2023, 10, 17)
CUTS = [DAY + timedelta(minutes=minutes) for minutes in range(8 * 60, 22 * 60, 40)]
DROPOFF = pl.col("lpep_dropoff_datetime")


def bias(data: Path) -> None:
    *earlier, october = (data / f"green/green_tripdata_2023-{month:02}.parquet" for month in (8, 9, 10))
    trips = pl.read_parquet(october).filter(pl.col("lpep_pickup_datetime") >= datetime(2023, 10, 1))
    base = workspace("base", "zone", "30m", *earlier)
    history = base.with_name("feed_bias-history.parquet")
    trips.filter(DROPOFF < DAY).write_parquet(history)
    taxiduck.open(base).ingest(history)
    taxiduck.open(base).train(until=DAY - timedelta(days=1), horizon=6)

    for settle in ("", "auto"):
        folder = base.with_name(f"feed_bias-settle-{settle}")
        shutil.rmtree(folder, ignore_errors=True)
        settings = shutil.copytree(base, folder) / "taxiduck.toml"
        settings.write_text(f'settle = "{settle}"\n{settings.read_text()}')
        live, issued = taxiduck.open(folder), []
        for start, stop in zip([DAY, *CUTS], [*CUTS, DAY + timedelta(days=2)], strict=True):
            file = folder / f"feed-{stop:%d%H%M}.parquet"
            trips.filter(DROPOFF.is_between(start, stop, closed="left")).write_parquet(file)
            live.ingest(file, feed=True)
            if stop in CUTS:
                issued.append(live.forecast(horizon=2))
        settled = sum(live.forecast(at=rows["issued_at"][0], horizon=2)["forecast"].sum() for rows in issued)
        ratio = sum(rows["forecast"].sum() for rows in issued) / settled
        print(f'settle = "{settle}": {len(issued)} forecasts are {ratio - 1:+.1%} from those made with every trip in')


if __name__ == "__main__":
    logging.getLogger("taxiduck").setLevel(logging.ERROR)
    run_parts(__doc__, bias)
