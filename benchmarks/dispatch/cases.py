"""The cities and days that are replayed."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import taxiduck
from benchmarks.dispatch.rosters import write_roster
from benchmarks.parts import workspace
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.runs import Replay
from taxiduck.dispatch.scenario import Scenario
from taxiduck.dispatch.workers import Simulation

Run = dict[str, Any]
"""A row of the view `dispatch_runs`."""

TIME_LIMIT_SECONDS = 600  # for one solve: so long that a busy machine changes no result
PATIENCE = "10m"
LOAD_FACTOR, MARGIN = 1.1, 8  # of the synthetic rosters
COSTS = "[fleet]\ncost_per_km = 0.25\ncost_per_hour = 15\n"
_ZONES_AND_WEATHER = ("zones/taxi_zones.geojson", "weather/open-meteo-2019-2023.csv.gz")
_COMMUNITY_AREAS = "other-cities/chicago-community-areas.geojson"


@dataclass(frozen=True)
class Case:
    name: str
    day: date
    fleet: int | None  # None is each day's default
    areas: str
    model: str
    files: tuple[str, ...]
    tuning_days: tuple[date, ...] = ()
    step: str = "30m"
    timezone: str = "America/New_York"

    @property
    def month_start(self) -> date:
        return self.day.replace(day=1)

    @property
    def week(self) -> str:
        return week_of(self.day)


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
    (date(2019, 9, 28), date(2019, 10, 3)),
)
GREEN = Case(
    "Green",
    date(2023, 10, 17),
    200,
    "zone",
    "historical-average",
    (*_ZONES_AND_WEATHER, *(f"green/green_tripdata_2023-{month:02}.parquet" for month in range(1, 11))),
    (date(2023, 9, 26), date(2023, 9, 30), date(2023, 10, 1), date(2023, 10, 5)),
)
CHICAGO = Case(
    "Chicago",
    date(2024, 4, 16),
    None,
    "given",
    "historical-average",
    (_COMMUNITY_AREAS, *(f"other-cities/chicago-ridehail-od_2024-{month:02}.parquet" for month in (3, 4))),
    (date(2024, 4, 6), date(2024, 4, 11)),
    "1h",
    "America/Chicago",
)
CHICAGO_TAXIS = Case(
    "Chicago-taxis",
    date(2022, 3, 1),
    None,
    "given",
    "latest-rate",
    (_COMMUNITY_AREAS, "coordinate-samples/chicago_taxi_trips_2022-03-01.parquet"),
    step="15m",
    timezone="America/Chicago",
)
WEEKS = (GREEN, MANHATTAN, CHICAGO)
HELD_OUT = (
    replace(GREEN, day=date(2023, 11, 7), files=(*GREEN.files, "green/green_tripdata_2023-11.parquet")),
    replace(MANHATTAN, day=date(2019, 11, 5), files=(*MANHATTAN.files, "manhattan-od-30min/yellow_od_2019-11.parquet")),
    replace(CHICAGO, day=date(2024, 4, 23)),
)


def monday_of(day: date) -> date:
    return day - timedelta(days=day.weekday())


def week_of(day: date) -> str:
    return f"{monday_of(day)}..{monday_of(day) + timedelta(days=6)}"


@cache
def ingested(case: Case, data: Path) -> taxiduck.Workspace:
    files = (data / file for file in case.files)
    folder = workspace(f"{case.name.lower()}-{case.day}", case.areas, case.step, *files, timezone=case.timezone)
    with (folder / "taxiduck.toml").open("a") as settings:
        settings.write(COSTS)
    return taxiduck.open(folder)


@cache
def roster(case: Case, data: Path, day: date, load_factor: float = LOAD_FACTOR) -> Path:
    """Synthetic shifts for the week of this day."""
    opened, monday = ingested(case, data), monday_of(day)
    return write_roster(opened, monday, opened.path / f"roster-{monday}-{load_factor}.parquet", load_factor, MARGIN)


def replay(case: Case, data: Path, day: str | date | None = None, **options: Any) -> list[Run]:
    """The runs of `dispatch` with these options, and otherwise the case's day, fleet and forecast."""
    options = {"fleet": None if "shifts" in options else case.fleet, "model": case.model, **options}
    runs = ingested(case, data).dispatch(day or case.day, time_limit=TIME_LIMIT_SECONDS, **options)
    if runs["fallbacks"].sum():
        raise SystemExit(f"A solve failed in the case {case.name}, with {options}.")
    return runs.to_dicts()


def simulation_of(
    case: Case, data: Path, day: date, policy: str, lookahead: int | None = None, **fleet_settings: str
) -> tuple[Scenario, Simulation]:
    """What `replay` would simulate, loaded but not run."""
    options = Options(
        days=(day,),
        fleets=(case.fleet,) if case.fleet and "shifts" not in fleet_settings else (),
        policies=(policy,),
        lookaheads=(lookahead,) if lookahead else (),
        models=(case.model,),
        time_limit=TIME_LIMIT_SECONDS,
        fleet_settings=fleet_settings,
    )
    opened = ingested(case, data)
    with opened.store.job() as job:
        loader = Replay(job, options, options.settings_in(opened.path), options.variants())
        [(run, simulation)] = loader.runs_of(loader.load(day))
    assert isinstance(simulation, Simulation)
    return run.scenario, simulation
