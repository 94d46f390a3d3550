"""The weeks that are planned. The pretrained weights have seen none of them.

Each city's week with a change of clocks is passed over, since a replay squeezes the repeated hour's requests into one.
"""

from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path

import taxiduck
from benchmarks.parts import workspace


@dataclass(frozen=True)
class City:
    name: str
    files: str  # with a place for the month
    mondays: tuple[date, ...]


CITIES = (
    City(
        "Green",
        "green/green_tripdata_2023-{:02}.parquet",
        (date(2023, 10, 9), date(2023, 10, 16), date(2023, 10, 23), date(2023, 11, 6)),
    ),
    City(
        "Manhattan",
        "manhattan-od-30min/yellow_od_2019-{:02}.parquet",
        (date(2019, 10, 7), date(2019, 10, 14), date(2019, 10, 21), date(2019, 11, 4)),
    ),
)


@cache
def ingested(city: City, data: Path) -> taxiduck.Workspace:
    months = (data / city.files.format(month) for month in range(1, 12))
    return taxiduck.open(workspace(city.name.lower(), "zone", "30m", data / "zones/taxi_zones.geojson", *months))
