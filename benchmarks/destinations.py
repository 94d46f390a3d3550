"""The destination models against the smoothed five-week average, on the Manhattan flows and on green 2023.

python benchmarks/destinations.py DATA [green|manhattan]...

Each model learns up to 1 October and is scored on the four weeks that follow. Settings were checked on September.
Workspaces stay in the scratch folder, and a second run skips the ingest.
"""

import sys
from pathlib import Path

from measure import SCRATCH, TAXIDUCK, report, run

import taxiduck

CASES = {
    "green": (2023, ["green/green_tripdata_2023-0*.parquet", "green/green_tripdata_2023-10.parquet"]),
    "manhattan": (
        2019,
        ["manhattan-od-30min/yellow_od_2019-0*.parquet", "manhattan-od-30min/yellow_od_2019-10.parquet"],
    ),
}
CITY = ["zones/taxi_zones.geojson", "zones/taxi_zone_lookup.csv", "weather/open-meteo-2019-2023.csv.gz"]
KINDS = ("destination-softmax", "destination-mdn")
SCORES = ("log_loss", "accuracy", "neighbour_accuracy", "sample_accuracy", "sample_neighbour_accuracy")


def measure(data: Path, case: str) -> None:
    year, patterns = CASES[case]
    folder = SCRATCH / f"destinations-{case}"
    if not folder.exists():
        taxiduck.init(folder).ingest(*(path for pattern in [*CITY, *patterns] for path in sorted(data.glob(pattern))))
    for kind in KINDS:
        cost = run(TAXIDUCK, "-w", folder, "--quiet", "train", kind, "--until", f"{year}-10-01")
        print(f"{case}: {kind} trained in {cost.cpu_seconds:.0f} CPU seconds and {cost.gigabytes:.2f} GB", flush=True)
    scores = taxiduck.open(folder).evaluate(*KINDS, start=f"{year}-10-01", to=f"{year}-10-29")
    for row in scores.iter_rows(named=True):
        print(f"  {row['model']:<20}", *(f"{score} {row[score]:.4f}" for score in SCORES), sep="  ")
    loss = dict(scores.select("model", "log_loss").rows())
    gain = loss["destination-average"] - loss["destination-softmax"]
    detail = f"nats a trip, over {scores['trips'][0]:,} trips"
    report(f"{case}: softmax's log loss under the average's", gain, detail, at_least=0.001)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(CASES):
        raise SystemExit(__doc__)
    for case in sys.argv[2:] or CASES:
        measure(Path(sys.argv[1]), case)
