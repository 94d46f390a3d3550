"""Ingesting Uber's pickups of June 2014 at geohash 7 and 10-minute steps, where `demand` dwarfs the trips."""

from pathlib import Path

import click

import taxiduck
from benchmarks.measure import COST_FORMATS, SCRATCH, data_argument, empty_folder, invocation, run_in
from benchmarks.tables import Row, save

TRIPS = "uber-2014/uber-raw-data-jun14.zip"
MEMORY_SETTINGS = (None, "8GB")


def ingest(trips: Path, memory: str | None) -> Row:
    workspace = empty_folder(SCRATCH / "fine-grid")
    run_in(workspace, "init", "--areas", "geohash:7", "--step", "10m")
    if memory:
        settings = workspace / "taxiduck.toml"
        settings.write_text(f'memory = "{memory}"\n{settings.read_text()}')
    cost = run_in(workspace, "ingest", trips)
    pickups, cells = taxiduck.open(workspace).sql("SELECT sum(pickups)::BIGINT, count(*) FROM demand").row(0)
    label = f'`"{memory}"`' if memory else "The default"
    return {"`memory`": label, "Pickups": pickups, "Rows of `demand`": cells, **cost.columns()}


@click.command(help=__doc__)
@data_argument
def main(data: Path) -> None:
    save("ingest/fine-grid", invocation(), [ingest(data / TRIPS, memory) for memory in MEMORY_SETTINGS], COST_FORMATS)


if __name__ == "__main__":
    main()
