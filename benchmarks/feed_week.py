"""Replay real green trips as a feed of ten-minute CSV files in drop-off order, through `refresh`.

DATA is a folder that holds green_tripdata_2023-03.parquet. The clock is advanced with the replay, so that superseded
files expire as they would. Feed files are deleted when they are a day old.
"""

import argparse
import shutil
import time
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from unittest.mock import patch

import polars as pl
from measure import SCRATCH, report

import taxiduck
from taxiduck.ingest.coverage.watermarks import watermark_notes
from taxiduck.ingest.publish import coverage_by_service
from taxiduck.workspace.times import from_seconds

START = datetime(2023, 3, 20)
FILE_SPAN, STEP, DAY = timedelta(minutes=10), timedelta(minutes=30), timedelta(days=1)
PICKUP, DROPOFF = pl.col("lpep_pickup_datetime"), pl.col("lpep_dropoff_datetime")
SETTINGS = """
settle = "{settle}"
[refresh]
watch = ["incoming"]
quiet_for = "0s"
retrain_after = "never"
keep = "1d"
report = ""
"""


def newest_slots(workspace: taxiduck.Workspace) -> dict[str, tuple[datetime, int]]:
    """The slot that a forecast would start from, and its pickups so far, with the setting and without."""
    covered = coverage_by_service(workspace.store.manifest()).get("green")
    held_back = workspace.sql("SELECT max(slot) FROM slots").item()
    if not covered or not held_back:
        return {}
    query = "SELECT count(*) FROM trips WHERE time_bucket(step(), pickup_at) = '{}'"
    slots = {"without settle": from_seconds(covered[-1].stop) - STEP, "with settle": held_back}
    return {name: (slot, workspace.sql(query.format(slot)).item()) for name, slot in slots.items()}


def replay(folder: Path, trips: pl.DataFrame, days: int, every: timedelta) -> list[dict[str, object]]:
    incoming, sightings, real_time = folder / "incoming", [], time.time
    incoming.mkdir()
    now, written, costs = START, START, []
    print("day  runs  CPU s a run  sources  current files  stored files  manifest kB  disk MB")
    while now < START + days * DAY:
        day, now = (now - START).days, min(now + every, START + days * DAY)
        while written + FILE_SPAN <= now:
            logged = DROPOFF.is_between(written, written + FILE_SPAN, closed="left")
            trips.filter(logged).write_csv(incoming / f"{written:%m%d-%H%M}.csv")
            (incoming / f"{written - DAY:%m%d-%H%M}.csv").unlink(missing_ok=True)
            written += FILE_SPAN
        ahead = (now - START).total_seconds()
        with patch("time.time", lambda ahead=ahead: real_time() + ahead):
            started = time.process_time()
            workspace = taxiduck.open(folder)
            workspace.refresh()
            costs.append(time.process_time() - started)
        if day:  # the first has no durations to learn from yet
            for name, (slot, seen) in newest_slots(workspace).items():
                sightings.append({"name": name, "slot": slot, "seen": seen, "age": now - slot - STEP})
        if (now - START).days > day:
            manifest = workspace.store.manifest()
            own = [path for path in folder.rglob("*") if path.is_file() and path.parent != incoming]
            print(
                f"{day + 1:>3} {len(costs):>5} {median(costs):>12.2f} {len(manifest.sources):>8} "
                f"{len(manifest.current_files()):>14} {len(list(folder.glob('store/*/*'))):>13} "
                f"{(folder / 'manifest.json').stat().st_size / 1e3:>12.0f} "
                f"{sum(path.stat().st_size for path in own) / 1e6:>8.1f}",
                flush=True,
            )
            costs = []
    with workspace.store.session() as session:
        print(*watermark_notes(session))
    return sightings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", type=Path)
    parser.add_argument("--days", type=int, default=7, choices=range(1, 12))
    parser.add_argument("--every", type=int, default=10, help="minutes between runs, at most a day")
    given = parser.parse_args()
    month = pl.read_parquet(next(given.data.rglob("green_tripdata_2023-03.parquet")))
    trips = month.filter(PICKUP.is_between(START, START + given.days * DAY, closed="left"), DROPOFF >= START)
    root = SCRATCH / "feed"
    shutil.rmtree(root, ignore_errors=True)
    live, bulk = taxiduck.init(root / "live"), taxiduck.init(root / "bulk")
    (live.path / "taxiduck.toml").write_text(SETTINGS.format(settle="auto"))
    sightings = replay(live.path, trips, given.days, timedelta(minutes=given.every))

    # The trips still riding at the end arrive, and nothing is held back any more.
    trips.filter(DROPOFF.ge(START + given.days * DAY)).write_csv(live.path / "incoming" / "last.csv")
    (live.path / "taxiduck.toml").write_text(SETTINGS.format(settle=""))
    taxiduck.open(live.path).refresh()
    trips.write_parquet(root / "all.parquet")
    bulk.ingest(root / "all.parquet")
    for view in ("demand", "od_flows"):
        ours, theirs = (set(workspace.sql(f"FROM {view}").rows()) for workspace in (live, bulk))
        report(f"rows of {view} unlike one bulk ingest's", len(ours ^ theirs), f"of {len(theirs):,}", at_most=0)
    if sightings:
        final = bulk.sql("SELECT slot, sum(pickups)::BIGINT AS final FROM demand GROUP BY 1")
        for (name,), seen in pl.DataFrame(sightings).join(final, on="slot").sort("name").group_by("name"):
            missing, age = 1 - seen["seen"].sum() / seen["final"].sum(), seen["age"].dt.total_minutes().median()
            print(f"{name}: the newest slot lacks {missing:.1%} of its pickups, and ended {age:.0f} minutes ago")


if __name__ == "__main__":
    main()
