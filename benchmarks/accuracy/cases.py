"""The cases: their files, their step, and their training and test periods."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

City = Literal["new-york", "chicago", "hangzhou"]

DAY = timedelta(days=1)
_TIMEZONES = {"new-york": "America/New_York", "chicago": "America/Chicago", "hangzhou": "Asia/Shanghai"}


@dataclass(frozen=True)
class Source:
    files: str
    """Under DATA. A month's file has the month in place of {}."""
    city: City = "new-york"
    areas: str = "zone"
    time_column: str = "slot"


@dataclass(frozen=True)
class Case:
    name: str
    source: Source
    minutes: int
    train_from: str
    test_from: str
    test_to: str
    """The first day after the test."""
    weather: tuple[str, ...] = ()
    """Under DATA."""
    games: bool = False
    shaped_the_model: bool = False
    """Whether we saw scores of its test period while designing a model."""

    @property
    def city(self) -> City:
        return self.source.city

    @property
    def timezone(self) -> str:
        return _TIMEZONES[self.city]

    @property
    def step(self) -> timedelta:
        return timedelta(minutes=self.minutes)

    @property
    def slots_per_day(self) -> int:
        return DAY // self.step

    @property
    def test_period(self) -> tuple[datetime, datetime]:
        return datetime.fromisoformat(self.test_from), datetime.fromisoformat(self.test_to)


_FLOWS = Source("manhattan-od-30min/yellow_od_{}.parquet")
_ZONES = Source("zone-hourly/yellow_pickups_{}.parquet")
_GREEN = Source("green/green_tripdata_{}.parquet", time_column="lpep_pickup_datetime")
_STDN = Source("grid-counts/stdn-nyc-taxi.parquet", areas="given")
_BIKES = Source("other-cities/manhattan-citibike.parquet", areas="given")
_RIDE_HAIL = Source("other-cities/chicago-ridehail.parquet", "chicago", "given")
_CHICAGO_TAXIS = Source("other-cities/chicago-taxi.parquet", "chicago", "given")
_METRO = Source("other-cities/hangzhou-metro.parquet", "hangzhou", "given")

_TO_2015 = ("weather/open-meteo-2009-2015.csv.gz",)
_TO_2022 = ("weather/open-meteo-2016-2022.csv.gz",)
_TO_2023 = ("weather/open-meteo-2019-2023.csv.gz",)
_TO_2024 = ("weather/open-meteo-hourly-and-daily-2023-2024.csv",)

MANHATTAN = Case("manhattan", _FLOWS, 30, "2019-05-01", "2020-02-03", "2020-03-02", _TO_2022, games=True)
HOLIDAYS = Case("holidays", _FLOWS, 30, "2019-01-01", "2019-06-27", "2019-07-11", _TO_2022, games=True)
COVID = Case("covid", _FLOWS, 30, "2019-07-01", "2020-03-09", "2020-04-06", _TO_2022, games=True, shaped_the_model=True)
ZONES = Case("zones", _ZONES, 60, "2024-01-01", "2024-02-19", "2024-03-04", _TO_2024, games=True)
GREEN = Case("green", _GREEN, 60, "2023-06-01", "2024-03-01", "2024-03-29", _TO_2023 + _TO_2024, games=True)
# The games name taxi zones, which stdn's cells are not.
STDN = Case("stdn", _STDN, 30, "2015-01-01", "2015-02-10", "2015-03-02", _TO_2015, shaped_the_model=True)
CHICAGO = Case("chicago", _RIDE_HAIL, 60, "2023-11-01", "2024-10-28", "2024-11-25")
BIKES = Case("bikes", _BIKES, 60, "2019-02-01", "2020-02-03", "2020-03-02", _TO_2022, games=True)
CASES = (MANHATTAN, HOLIDAYS, COVID, ZONES, GREEN, STDN, CHICAGO, BIKES)


def _ten_days(name: str, source: Source, minutes: int, before: str) -> Case:
    first, last = (f"{datetime.fromisoformat(before) + days * DAY:%Y-%m-%d}" for days in (-10, 7))
    return Case(f"new-{name}", source, minutes, first, before, last)


NEW_CITIES = (
    _ten_days("chicago", _RIDE_HAIL, 60, "2024-05-13"),
    _ten_days("chicago-taxi", _CHICAGO_TAXIS, 60, "2019-09-16"),
    _ten_days("manhattan", _FLOWS, 30, "2020-02-07"),
    _ten_days("bikes", _BIKES, 60, "2019-06-20"),
    _ten_days("green", _GREEN, 60, "2024-03-22"),
    _ten_days("zones", _ZONES, 60, "2024-02-09"),
    _ten_days("hangzhou", _METRO, 10, "2019-01-19"),
)
"""Ten days of history and a week of test, with no clock change in either."""

_EARLIER_TESTS = (
    replace(MANHATTAN, test_from="2019-10-01", test_to="2020-01-06"),
    replace(ZONES, test_from="2024-03-04", test_to="2024-04-01"),
    replace(GREEN, test_from="2023-10-01", test_to="2023-10-29"),
    replace(CHICAGO, test_from="2024-09-30", test_to="2024-10-28"),
)
"""Pretraining leaves these out too, so that the figures published for them can still be compared."""


def test_periods(city: str) -> list[tuple[datetime, datetime]]:
    """The local times that pretraining must leave out, for every service of a city. Ends are exclusive."""
    return sorted({case.test_period for case in (*CASES, *NEW_CITIES, *_EARLIER_TESTS) if case.city == city})
