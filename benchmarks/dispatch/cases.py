"""The days that are replayed."""

from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import taxiduck
from benchmarks.parts import workspace

Run = dict[str, Any]
"""A row of the view `dispatch_runs`."""

TIME_LIMIT_SECONDS = 600  # for one solve: so long that a busy machine changes no result
_ZONES_AND_WEATHER = ("zones/taxi_zones.geojson", "weather/open-meteo-2019-2023.csv.gz")


@dataclass(frozen=True)
class Case:
    name: str
    day: date
    fleet: int
    areas: str
    model: str
    files: tuple[str, ...]

    @property
    def month_start(self) -> date:
        return self.day.replace(day=1)


YELLOW = Case(
    "Yellow", date(2015, 12, 1), 10_000, "geohash:6", "latest-rate", ("trips-2015/yellow_tripdata_2015-12-01.parquet",)
)
MANHATTAN = Case(
    "Manhattan",
    date(2019, 10, 15),
    3_700,
    "zone",
    "historical-average",
    (*_ZONES_AND_WEATHER, *(f"manhattan-od-30min/yellow_od_2019-{month:02}.parquet" for month in range(1, 11))),
)
GREEN = Case(
    "Green",
    date(2023, 10, 17),
    200,
    "zone",
    "historical-average",
    (*_ZONES_AND_WEATHER, *(f"green/green_tripdata_2023-{month:02}.parquet" for month in range(1, 11))),
)
CASES = (YELLOW, MANHATTAN, GREEN)


@cache
def ingested(case: Case, data: Path) -> taxiduck.Workspace:
    return taxiduck.open(workspace(case.name.lower(), case.areas, "30m", *(data / file for file in case.files)))


def replay(case: Case, data: Path, **options: Any) -> list[Run]:
    """The runs of `dispatch` with these options, and otherwise the case's fleet and forecast."""
    options = {"fleet": case.fleet, "model": case.model, **options}
    runs = ingested(case, data).dispatch(case.day, time_limit=TIME_LIMIT_SECONDS, **options)
    if runs["fallbacks"].sum():
        raise SystemExit(f"A solve failed on the {case.name} day, with {options}.")
    return runs.to_dicts()
