"""What the weather layouts share: units, station ids, and the stored form."""

import math
from datetime import datetime, timedelta
from enum import IntEnum
from zoneinfo import ZoneInfo

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.series import latency, to_local, to_utc
from taxiduck.workspace import Source, Transaction, literal

MM_PER_INCH = 25.4
KMH_PER_MPH = 1.609344
KMH_PER_METRE_A_SECOND = 3.6
HOTTEST_C, COLDEST_C = 58, -90
NO_NUMBER = "NULL::DOUBLE"


class Rank(IntEnum):
    """Where several sources have a figure, the lowest rank gives it."""

    HOURLY_OBSERVED = 1
    HOURLY_MODELLED = 2
    DAILY_OBSERVED = 3
    DAILY_MODELLED = 4


def celsius(fahrenheit: str) -> str:
    return f"(({fahrenheit} - 32) / 1.8)"


def stated_units(source: Source, *possible: str) -> str | None:
    units: str | None = source.options.get("weather_units")
    if units and units not in possible:
        raise TaxiduckError(f"its units cannot be {units!r}. Give --weather-units {' or '.join(possible)}.")
    return units


def noaa_station(written: str | None) -> str:
    """NOAA's three spellings of a station all end in its WBAN number. 99999 means that it has none."""
    station = f"coalesce(upper(trim({written or 'NULL'})), '')"
    wban = rf"regexp_extract({station}, '^(?:WBAN:|\d{{6}}|USW000)(\d{{5}})$', 1)"
    return f"if({wban} IN ('', '99999'), {station}, {wban})"


def day_bounds(day: str, zone: str) -> str:
    return f"{to_utc(day, zone)} AS utc_start, {to_utc(f'{day} + INTERVAL 1 DAY', zone)} AS utc_stop"


def store_weather(transaction: Transaction, source: Source, rank: Rank, periods: str) -> None:
    """Cut `periods` into the pieces of stored.weather.

    Its columns are station, utc_start, utc_stop and the figures of the `weather` view, in the view's units.
    """
    zone = transaction.session().layout.timezone
    piece = literal(_piece_length(zone))
    query = f"""
        WITH timed AS (
            SELECT *, greatest(
                {to_local(f"utc_stop + {literal(latency(source))}", zone)},
                {to_local("utc_stop - INTERVAL 1 SECOND", zone)} + INTERVAL 1 SECOND
            ) AS known_at
            FROM ({periods})
            WHERE coalesce(temperature_c, precipitation_mm, wind_kmh) IS NOT NULL
                OR coalesce(rain, snow, fog, thunder) IS NOT NULL
        ),
        pieces AS (SELECT *, unnest(range(utc_start, utc_stop, {piece})) AS utc FROM timed)
        SELECT
            {source.id} AS source_id, station, {rank.value} AS rank, utc, known_at,
            {to_local("utc", zone)} AS start, start + {piece} AS stop,
            if(temperature_c BETWEEN {COLDEST_C} AND {HOTTEST_C}, temperature_c, NULL) AS temperature_c,
            if(precipitation_mm BETWEEN 0 AND 2000, precipitation_mm, NULL)
                * (epoch({piece}) / epoch(utc_stop - utc_start)) AS precipitation_mm,
            if(wind_kmh BETWEEN 0 AND 410, wind_kmh, NULL) AS wind_kmh,
            rain, snow, fog, thunder
        FROM pieces
        ORDER BY utc
    """
    transaction.put("weather", source.key, query)


def _piece_length(zone: str) -> timedelta:
    """An hour, or less where the zone is not whole hours from UTC, so that every source's pieces line up."""
    clock = ZoneInfo(zone)
    offsets = {clock.utcoffset(datetime(year, month, 1)) for year in range(1970, 2040) for month in (1, 7)}
    seconds = [int(offset.total_seconds()) for offset in offsets if offset]
    return timedelta(seconds=math.gcd(3600, *(offset for offset in seconds if offset % 900 == 0)))
