"""The table of docs/results/destinations.md.

Each model learns from January up to 1 October, and is scored on the four weeks that follow.
"""

from dataclasses import dataclass
from pathlib import Path

import taxiduck
from benchmarks.measure import invocation
from benchmarks.parts import run_parts, workspace
from benchmarks.tables import Row, save

CITY = ("zones/taxi_zones.geojson", "zones/taxi_zone_lookup.csv", "weather/open-meteo-2019-2023.csv.gz")
KINDS = ("destination-softmax", "destination-mdn")
ACCURACIES = {
    "Accuracy": "accuracy",
    "With neighbours": "neighbour_accuracy",
    "One draw": "sample_accuracy",
    "One draw, with neighbours": "sample_neighbour_accuracy",
}


@dataclass(frozen=True)
class Case:
    name: str
    files: str
    """Under DATA, with the month in place of {}."""
    year: int

    @property
    def test_from(self) -> str:
        return f"{self.year}-10-01"

    def ingest(self, data: Path) -> Path:
        months = [self.files.format(f"{self.year}-{month:02}") for month in range(1, 11)]
        return workspace(self.name, "zone", "30m", *(data / file for file in [*CITY, *months]))


CASES = (
    Case("manhattan", "manhattan-od-30min/yellow_od_{}.parquet", 2019),
    Case("green", "green/green_tripdata_{}.parquet", 2023),
)


def scores(data: Path) -> None:
    rows: list[Row] = []
    for case in CASES:
        city = taxiduck.open(case.ingest(data))
        for kind in KINDS:
            city.train(kind, until=case.test_from)
        rows += [
            {
                "Case": case.name,
                "Trips scored": score["trips"],
                "Model": f"`{score['model']}`",
                "Log loss": score["log_loss"],
                **{heading: score[column] for heading, column in ACCURACIES.items()},
            }
            for score in city.evaluate(KINDS, start=case.test_from, to=f"{case.year}-10-29").to_dicts()
        ]
    save("destinations/scores", invocation(), rows, {"Log loss": "{:.3f}"} | dict.fromkeys(ACCURACIES, "{:.1%}"))


if __name__ == "__main__":
    run_parts(__doc__, scores)
