"""The files that TLC, NOAA and Open-Meteo publish, and which of them a request such as `green 2024-01` means."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from taxiduck.errors import UsageError
from taxiduck.workspace.refresh_settings import WEATHER_FORECAST
from taxiduck.workspace.settings import Settings

log = logging.getLogger(__name__)

CENTRAL_PARK = "USW00094728"
FORECAST_FILE = "open-meteo-forecast.csv"
_LCD_V1_ENDS = 2025


class Month(NamedTuple):
    year: int
    month: int

    def __str__(self) -> str:
        return f"{self.year}-{self.month:02}"


FIRST_MONTHS = {"yellow": Month(2009, 1), "green": Month(2014, 1), "fhv": Month(2015, 1), "fhvhv": Month(2019, 2)}
_SUBJECTS = (*FIRST_MONTHS, "zones", "weather", WEATHER_FORECAST)
_PERIOD = re.compile(r"(\d{4})(?:-(\d\d?))?(?:(\.\.)(?:(\d{4})(?:-(\d\d?))?)?)?")


@dataclass(frozen=True)
class RemoteFile:
    url: str
    name: str
    if_absent: str
    """What to tell the user if the publisher does not have it."""
    optional: bool = False
    """It was not asked for by name, so its absence is no failure."""


@dataclass
class Request:
    subjects: list[str]
    months: dict[Month, bool]
    """Each month, and whether it is optional, as those after the start of an open range are."""

    @property
    def services(self) -> list[str]:
        return [subject for subject in self.subjects if subject in FIRST_MONTHS]


def parse_request(words: Iterable[str], today: date) -> Request:
    request = Request([], {})
    for word in dict.fromkeys(str(word).strip().lower() for word in words):
        if word in _SUBJECTS:
            request.subjects.append(word)
        else:
            for month, optional in _months(word, Month(today.year, today.month)).items():
                request.months[month] = optional and request.months.get(month, True)
    if not request.subjects:
        raise UsageError(f"Say what to fetch: {', '.join(_SUBJECTS)}.")
    if request.months and request.subjects == ["zones"]:
        raise UsageError("The zones have no months. Name a service too, such as green.")
    if request.months and {*request.subjects} <= {"zones", WEATHER_FORECAST}:
        raise UsageError("A weather forecast has no months: it is always the latest. For the past, fetch weather.")
    for service in request.services:
        if not request.months:
            raise UsageError(f"Say which months to fetch, as in `taxiduck fetch {service} 2024-01..2024-06`.")
        if min(request.months) < FIRST_MONTHS[service]:
            raise UsageError(f"TLC's {service} files start in {FIRST_MONTHS[service]}, after {min(request.months)}.")
    return request


def _months(period: str, now: Month) -> dict[Month, bool]:
    match = _PERIOD.fullmatch(period)
    if not match or any(number and not 1 <= int(number) <= 12 for number in (match[2], match[5])):
        raise UsageError(
            f"{period!r} is neither one of {', '.join(_SUBJECTS)}, nor a period such as 2024-01, 2024 or "
            "2024-01..2024-06."
        )
    first = Month(int(match[1]), int(match[2] or 1))
    is_open = bool(match[3] and not match[4])
    year, month = (match[4], match[5]) if match[4] else (match[1], match[2])
    last = max(first, now) if is_open else Month(int(year), int(month or 12))
    if last < first:
        raise UsageError(f"{period} ends before it starts.")
    # One month that has not begun is enough to report, and spares the server a request for each of the others.
    last = min(last, max(first, Month(now.year + now.month // 12, now.month % 12 + 1)))
    every = (Month(year, month) for year in range(first.year, last.year + 1) for month in range(1, 13))
    return {month: is_open for month in every if first <= month <= last}


def trip_months(settings: Settings, service: str, months: dict[Month, bool]) -> list[RemoteFile]:
    absent = "it is not published yet. TLC publishes a month about two months after it ends."
    names = {f"{service}_tripdata_{month}.parquet": optional for month, optional in sorted(months.items())}
    return [
        RemoteFile(f"{settings.tlc_url}/trip-data/{name}", name, absent, optional) for name, optional in names.items()
    ]


def zones(settings: Settings) -> list[RemoteFile]:
    absent = f"{settings.tlc_url} does not have it. Check the setting tlc_url."
    names = ("taxi_zone_lookup.csv", "taxi_zones.zip")
    return [RemoteFile(f"{settings.tlc_url}/misc/{name}", name, absent) for name in names]


def weather_years(settings: Settings, station: str, years: dict[int, bool]) -> list[RemoteFile]:
    """Local Climatological Data. Ids of digits alone are those of its first version."""
    pattern, advice = "oa/local-climatological-data/v2/access/{year}/LCD_{station}_{year}.csv", ""
    if station[0].isdigit():
        pattern, advice = "data/local-climatological-data/access/{year}/{station}.csv", _retirement(station)
        # Its last year is published, but only in part, and a later one may be optional: neither would fail.
        if any(year == _LCD_V1_ENDS or (year > _LCD_V1_ENDS and optional) for year, optional in years.items()):
            log.warning("%s", advice)
    return [
        RemoteFile(
            f"{settings.noaa_url}/{pattern.format(year=year, station=station)}",
            f"LCD_{station}_{year}.csv",
            f"it is not published. {advice or f'Check that station {station} reported in {year}.'}",
            optional,
        )
        for year, optional in sorted(years.items())
    ]


def weather_forecast(settings: Settings, lat: float, lon: float) -> RemoteFile:
    query = (
        f"latitude={lat:g}&longitude={lon:g}&hourly=temperature_2m,precipitation,wind_speed_10m,weather_code"
        "&forecast_days=16&timezone=GMT&format=csv"
    )
    absent = f"{settings.open_meteo_url} does not have it. Check the setting open_meteo_url."
    return RemoteFile(f"{settings.open_meteo_url}/v1/forecast?{query}", FORECAST_FILE, absent)


def _retirement(station: str) -> str:
    """An id of the first version ends in the station's WBAN number, from which its new id is made. 99999 is none."""
    wban = station[-5:]
    has_wban = len(station) == 11 and wban != "99999"
    successor = f"USW000{wban}" if has_wban else f"its GHCN id, such as {CENTRAL_PARK},"
    return (
        f"NOAA retired ids such as {station} in August {_LCD_V1_ENDS}. "
        f"Give {successor} instead, with --station or as the setting weather_station."
    )
