"""From a file's rows to the periods that they describe, and from those to the pieces of stored.weather.

A query of periods has the columns station, utc_start, utc_stop, utc, which is the row's own time, and the figures of
the `weather` view.
"""

import math
from datetime import datetime, timedelta
from enum import IntEnum
from zoneinfo import ZoneInfo

from taxiduck.ingest.layouts.series import latency, to_local, to_utc
from taxiduck.workspace import Layout, Source, literal

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


class Rank(IntEnum):
    """Where several sources have a figure, the lowest rank gives it."""

    HOURLY_OBSERVED = 1
    HOURLY_MODELLED = 2
    DAILY_OBSERVED = 3
    DAILY_MODELLED = 4


def with_precipitation_type(rows: str) -> str:
    """Fills in `rain` and `snow` where the file does not state them.

    `saw_rain` and `saw_snow` are what was falling at the moment of a report. What fell between two reports has no
    code, so the temperature says what it was.
    """
    unseen = "wet AND NOT coalesce(saw_rain OR saw_snow, false)"
    return f"""
        SELECT * REPLACE (
            coalesce(rain, if(wet, coalesce(NOT snow, temperature_c > 0, true), wet)) AS rain,
            coalesce(snow, if(wet, coalesce(NOT rain, temperature_c <= 0, false), wet)) AS snow
        )
        FROM (
            SELECT * REPLACE (
                coalesce(rain, if({unseen}, NULL, saw_rain)) AS rain,
                coalesce(snow, if({unseen}, NULL, saw_snow)) AS snow
            )
            FROM (SELECT *, if(trace, true, precipitation_mm > 0) AS wet FROM ({rows}))
        )
    """


def days(rows: str, zone: str) -> str:
    bounds = f"{to_utc('local_time', zone)} AS utc_start, {to_utc('local_time + INTERVAL 1 DAY', zone)} AS utc_stop"
    return f"SELECT *, {bounds} FROM ({with_precipitation_type(rows)})"


def intervals(rows: str, length: timedelta, zone: str, end_at_stamp: bool = False) -> str:
    """Periods of one length. A row between two bounds belongs to the period that holds it, or ends at the nearer."""
    grid = _common_length(length, _hour_piece(zone))
    moment = f"utc - {literal(length - grid / 2)}" if end_at_stamp else "utc"
    start = f"time_bucket({literal(grid)}, {moment} + INTERVAL 15 SECOND)"
    return f"""
        SELECT *, {start} AS utc_start, utc_start + {literal(length)} AS utc_stop
        FROM ({with_precipitation_type(rows)})
    """


def pieces(layout: Layout, source: Source, rank: Rank, periods: str, length: timedelta) -> str:
    """They last an hour, unless both the periods' `length` and the workspace's step are shorter."""
    zone, hour = layout.timezone, _hour_piece(layout.timezone)
    piece = literal(_common_length(hour, layout.step) if length < hour else hour)
    return f"""
        WITH timed AS (
            SELECT station, utc_start, utc_stop, temperature_c, precipitation_mm, wind_kmh, rain, snow, fog, thunder,
                greatest(
                    {to_local(f"greatest(utc_stop, utc) + {literal(latency(source))}", zone)},
                    {to_local("utc_stop - INTERVAL 1 SECOND", zone)} + INTERVAL 1 SECOND
                ) AS known_at
            FROM ({periods})
            WHERE coalesce(temperature_c, precipitation_mm, wind_kmh) IS NOT NULL
                OR coalesce(rain, snow, fog, thunder) IS NOT NULL
        ),
        cut AS (
            SELECT *, epoch(least(utc_stop, utc + {piece}) - greatest(utc_start, utc)) AS seconds
            FROM (SELECT *, unnest(range(time_bucket({piece}, utc_start), utc_stop, {piece})) AS utc FROM timed)
        )
        SELECT
            {source.id} AS source_id, station, {rank.value} AS rank, utc, max(known_at) AS known_at,
            {to_local("utc", zone)} AS start, start + {piece} AS stop,
            weighted_avg(temperature_c, seconds) AS temperature_c,
            -- A few dry minutes do not make a dry hour.
            if(
                max(precipitation_mm) > 0 OR 2 * sum(seconds) FILTER (precipitation_mm = 0) >= epoch({piece}),
                sum(precipitation_mm * (seconds / epoch(utc_stop - utc_start))), NULL
            ) AS precipitation_mm,
            weighted_avg(wind_kmh, seconds) AS wind_kmh,
            bool_or(COLUMNS('^(rain|snow|fog|thunder)$'))
        FROM cut
        GROUP BY station, utc
        ORDER BY utc, station
    """


def _common_length(*lengths: timedelta) -> timedelta:
    return timedelta(seconds=math.gcd(*(int(length.total_seconds()) for length in lengths)))


def _hour_piece(zone: str) -> timedelta:
    """An hour, or less where the zone is not whole hours from UTC, so that every source's pieces line up."""
    clock = ZoneInfo(zone)
    offsets = {clock.utcoffset(datetime(year, month, 1)) for year in range(1970, 2040) for month in (1, 7)}
    return _common_length(HOUR, *(offset for offset in offsets if offset and not offset % (HOUR / 4)))
