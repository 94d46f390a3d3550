"""A week of real green trips as a feed of ten-minute CSV files, through `refresh`: its cost, and what arrives late.

The clock advances with the replay, so that superseded files expire as they would.
"""

import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from typing import NamedTuple
from unittest.mock import patch

import click
import polars as pl

import taxiduck
from benchmarks.measure import SCRATCH, cpu_seconds, data_argument, empty_folder, invocation
from benchmarks.tables import Row, save
from taxiduck.ingest.coverage import coverage_by_service
from taxiduck.workspace.times import from_seconds

START = datetime(2023, 3, 20)
FILE_SPAN, STEP, DAY = timedelta(minutes=10), timedelta(minutes=30), timedelta(days=1)
PICKUP, DROPOFF = pl.col("lpep_pickup_datetime"), pl.col("lpep_dropoff_datetime")
INCOMING = "incoming"
SETTINGS = f"""
[refresh]
watch = ["{INCOMING}"]
quiet_for = "0s"
retrain_after = "never"
keep = "1d"
report = ""
"""


class NewestSlot(NamedTuple):
    """The slot that a forecast would start from, as one run of `refresh` left it."""

    settle: str
    slot: datetime
    pickups: int
    minutes_since_end: float


def deliver(folder: Path, trips: pl.DataFrame, start: datetime, stop: datetime) -> None:
    """Write the files of the trips that ended in that time, and delete those of a day before."""
    for since in pl.datetime_range(start, stop, FILE_SPAN, closed="left", eager=True):
        ended = trips.filter(DROPOFF.is_between(since, since + FILE_SPAN, closed="left"))
        ended.write_csv(folder / INCOMING / f"{since:%m%d-%H%M}.csv")
        (folder / INCOMING / f"{since - DAY:%m%d-%H%M}.csv").unlink(missing_ok=True)


def refresh(folder: Path, now: datetime) -> float:
    """The CPU seconds of one run, with the clock as far ahead as the replay is."""
    real_time, ahead = time.time, (now - START).total_seconds()
    with patch("time.time", lambda: real_time() + ahead):
        return cpu_seconds(lambda: taxiduck.open(folder).refresh())


def newest_slots(workspace: taxiduck.Workspace, now: datetime) -> Iterator[NewestSlot]:
    """With the workspace's `settle`, and as it would be without it."""
    covered = coverage_by_service(workspace.store.manifest())["green"]
    slots = {
        "Not set": from_seconds(covered[-1].stop) - STEP,
        '`"auto"`': workspace.sql("SELECT max(slot) FROM slots").item(),
    }
    for settle, slot in slots.items():
        pickups = workspace.sql(f"SELECT count(*) FROM trips WHERE time_bucket(step(), pickup_at) = '{slot}'").item()
        yield NewestSlot(settle, slot, pickups, (now - slot - STEP) / timedelta(minutes=1))


def footprint(workspace: taxiduck.Workspace) -> Row:
    files = [path for path in workspace.path.rglob("*") if path.is_file() and path.parent.name != INCOMING]
    return {
        "Sources": len(workspace.store.manifest().sources),
        "Stored files": len(list(workspace.path.glob("store/*/*"))),
        "Disk": sum(path.stat().st_size for path in files) / 1e6,
    }


def replay(
    workspace: taxiduck.Workspace, trips: pl.DataFrame, days: int, runs_a_day: int
) -> tuple[list[Row], list[NewestSlot]]:
    daily: list[Row] = []
    newest: list[NewestSlot] = []
    every = DAY / runs_a_day
    for day in range(days):
        seconds = []
        for run in range(1, runs_a_day + 1):
            now = START + day * DAY + run * every
            deliver(workspace.path, trips, now - every, now)
            seconds.append(refresh(workspace.path, now))
            if day:  # on the first, `settle` has few durations to learn from
                newest += newest_slots(workspace, now)
        daily.append({"Day": day + 1, "CPU time of a run, median": median(seconds), **footprint(workspace)})
        print(daily[-1], flush=True)
    return daily, newest


def check_same_counts(live: taxiduck.Workspace, bulk: taxiduck.Workspace) -> None:
    for view in ("demand", "od_flows"):
        fed, expected = (set(workspace.sql(f"FROM {view}").rows()) for workspace in (live, bulk))
        if fed != expected:
            raise SystemExit(f"{len(fed ^ expected):,} rows of {view} differ from those of one bulk ingest.")


def late_pickups(newest: list[NewestSlot], bulk: taxiduck.Workspace) -> Iterator[Row]:
    final = dict(bulk.sql("SELECT slot, sum(pickups)::BIGINT FROM demand GROUP BY 1").rows())
    for settle in dict.fromkeys(slot.settle for slot in newest):
        slots = [slot for slot in newest if slot.settle == settle]
        yield {
            "`settle`": settle,
            "Pickups still missing": 1 - sum(slot.pickups for slot in slots) / sum(final[slot.slot] for slot in slots),
            "Minutes since the slot ended, median": median(slot.minutes_since_end for slot in slots),
        }


@click.command(help=__doc__)
@data_argument
@click.option("--days", type=click.IntRange(2, 11), default=7)
@click.option("--runs-a-day", default=18, help="A divisor of 144, which is the number of files in a day.")
def main(data: Path, days: int, runs_a_day: int) -> None:
    if DAY / runs_a_day % FILE_SPAN:
        raise click.BadParameter("--runs-a-day must divide 144.")
    end, folder = START + days * DAY, empty_folder(SCRATCH / "feed-week")
    month = pl.read_parquet(data / "green/green_tripdata_2023-03.parquet")
    trips = month.filter(PICKUP.is_between(START, end, closed="left"), DROPOFF >= START)
    trips.write_parquet(folder / "all.parquet")
    live, bulk = taxiduck.init(folder / "live"), taxiduck.init(folder / "bulk")
    bulk.ingest(folder / "all.parquet")

    (live.path / INCOMING).mkdir()
    (live.path / "taxiduck.toml").write_text(f'settle = "auto"{SETTINGS}')
    daily, newest = replay(live, trips, days, runs_a_day)

    # The trips that were under way at the end arrive, and no slot is held back any more.
    trips.filter(DROPOFF.ge(end)).write_csv(live.path / INCOMING / "last.csv")
    (live.path / "taxiduck.toml").write_text(SETTINGS)
    taxiduck.open(live.path).refresh()
    check_same_counts(live, bulk)

    save("feeds/cost", invocation(), daily, {"CPU time of a run, median": "{:.1f} s", "Disk": "{:.1f} MB"})
    formats = {"Pickups still missing": "{:.1%}", "Minutes since the slot ended, median": "{:.0f}"}
    save("feeds/late-pickups", invocation(), list(late_pickups(newest, bulk)), formats)


if __name__ == "__main__":
    main()
