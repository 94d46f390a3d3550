"""Whether the table weather_rows is believable as weather. What is surely wrong raises, and a doubt is returned."""

import math
from datetime import timedelta
from typing import NamedTuple

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.weather.periods import DAY, HOUR
from taxiduck.ingest.layouts.weather.units import COLDEST_C, HOTTEST_C, MOST_KMH, MOST_MM
from taxiduck.workspace import Session

_ROWS = "(FROM weather_rows WHERE fault IS NULL)"
_BELIEVABLE = f"temperature_c BETWEEN {COLDEST_C} AND {HOTTEST_C}"
_WARMEST_HOURS = (12.5, 18.5)
"""By the clock, from tropical coasts to Spain in summer."""


class Advice(NamedTuple):
    """The cure for each figure's units, and for the clock."""

    temperature: str = "Give its units with --weather-units."
    precipitation: str = "Give its units with --weather-units."
    wind: str = "Give its units with --weather-units."
    clock: str = "Give the zone of its times with --timezone, such as UTC, or check the workspace's time zone."


def weather_warnings(session: Session, length: timedelta, advice: Advice, is_own: bool) -> list[str]:
    """A publisher's precipitation is known to be each period's own amount, but that of one's own table is not."""
    found = [
        _temperature(session, advice),
        _impossible_values(session),
        _precipitation(session, length, advice),
        _wind(session, advice),
        _stations(session),
        _warmest_hour(session, advice) if length <= 3 * HOUR else None,
        _running_total(session, length) if is_own and length < DAY else None,
    ]
    return [doubt for doubt in found if doubt]


def _temperature(session: Session, advice: Advice) -> str | None:
    [(count, too_hot, high, winter, summer)] = session.rows(f"""
        SELECT
            count(temperature_c), count(*) FILTER (temperature_c BETWEEN {HOTTEST_C} + 0.01 AND 600),
            quantile_disc(temperature_c, 0.99),
            median(temperature_c) FILTER (month(local_time) IN (12, 1, 2, 3)),
            median(temperature_c) FILTER (month(local_time) BETWEEN 6 AND 9)
        FROM {_ROWS}
    """)
    if too_hot > count / 50:
        scale = "°F" if high < 135 else "kelvin or tenths of a degree"
        raise TaxiduckError(
            f"its temperatures reach {high:.0f} °C as read, and look like {scale}. {advice.temperature}"
        )
    median = session.value(f"SELECT median(temperature_c) FROM {_ROWS}")
    # No city is this warm for half of the time, nor this cold in the northern summer, which is the southern winter.
    if count and (median > 48 or (count >= 24 and (median > 41 or (winter or 0) > 34))):
        usual = max(median, winter or 0)
        return f"its temperatures are around {usual:.0f} °C as read, and may be °F. {advice.temperature}"
    if count >= 24 and (summer or 0) < -3:
        return f"its temperatures from June to September are around {summer:.0f} °C as read. {advice.temperature}"
    return None


def _impossible_values(session: Session) -> str | None:
    bounds = {"temperature_c": (COLDEST_C, HOTTEST_C), "precipitation_mm": (0, MOST_MM), "wind_kmh": (0, MOST_KMH)}
    shares = ", ".join(f"avg(({name} NOT BETWEEN {low} AND {high})::INTEGER)" for name, (low, high) in bounds.items())
    for name, share in zip(bounds, session.rows(f"SELECT {shares} FROM {_ROWS}")[0], strict=True):
        if (share or 0) > 0.02:
            return f"{share:.0%} of its values for {name} are impossible, and are left out. Check that column."
    return None


def _precipitation(session: Session, length: timedelta, advice: Advice) -> str | None:
    [(count, wet, amounts, mean, most)] = session.rows(f"""
        SELECT count(*), count(*) FILTER (precipitation_mm > 0), count(DISTINCT precipitation_mm),
            avg(precipitation_mm), max(precipitation_mm)
        FROM {_ROWS} WHERE precipitation_mm BETWEEN 0 AND {MOST_MM}
    """)
    if count * length >= 14 * DAY and (daily := mean * (DAY / length)) > 60:
        return f"it has {daily:.0f} mm of precipitation a day as read, which is rarely true. {advice.precipitation}"
    if wet >= 60 and amounts >= 5 and length >= HOUR and most < (3 if length == DAY else 0.8):
        return f"its precipitation is never over {most:.2g} mm as read, and may be in inches. {advice.precipitation}"
    return None


def _wind(session: Session, advice: Advice) -> str | None:
    [(count, median)] = session.rows(f"SELECT count(wind_kmh), median(wind_kmh) FROM {_ROWS}")
    if count >= 48 and median > 60:
        return f"its wind is over {median:.0f} km/h for half of the time, as read. {advice.wind}"
    return None


def _stations(session: Session) -> str | None:
    spread = session.value(f"""
        SELECT median(spread) FROM (
            SELECT max(mean) - min(mean) AS spread FROM (
                SELECT local_time::DATE AS day, avg(temperature_c) AS mean FROM {_ROWS} WHERE {_BELIEVABLE}
                GROUP BY station, day
            )
            GROUP BY day HAVING count(*) > 1
        )
    """)
    if (spread or 0) > 12:
        return f"its stations are averaged, but differ by {spread:.0f} °C. Choose those of the city with --where."
    return None


def _warmest_hour(session: Session, advice: Advice) -> str | None:
    """Fits a daily wave to each day's departures from the running mean. The days must agree on its peak."""
    [(days, east, north, scatter)] = session.rows(f"""
        WITH hours AS (
            SELECT station, date_trunc('hour', local_time) AS hour, avg(temperature_c) AS degrees,
                avg(epoch(local_time::TIME)) / 86400 * 2 * pi() AS angle
            FROM {_ROWS} WHERE {_BELIEVABLE} GROUP BY station, hour
        ),
        departures AS (
            SELECT *, degrees - avg(degrees) OVER (
                PARTITION BY station ORDER BY hour
                RANGE BETWEEN INTERVAL 12 HOUR PRECEDING AND INTERVAL 11 HOUR FOLLOWING
            ) AS departure
            FROM hours
        ),
        waves AS (
            SELECT 2 * avg(departure * cos(angle)) AS east, 2 * avg(departure * sin(angle)) AS north
            FROM departures GROUP BY hour::DATE HAVING count(DISTINCT hour(hour) // 3) = 8
        )
        SELECT count(*), avg(east), avg(north), sqrt((var_samp(east) + var_samp(north)) / 2 / count(*)) FROM waves
    """)
    if days < 4 or (height := math.hypot(east, north)) < max(0.5, 4 * scatter):
        return None
    hour, margin = (radians * 12 / math.pi for radians in (math.atan2(north, east) % math.tau, 2.5 * scatter / height))
    if _WARMEST_HOURS[0] - margin <= hour <= _WARMEST_HOURS[1] + margin:
        return None
    return f"as read, its days are warmest at about {round(hour) % 24:02}:00, and not in the afternoon. {advice.clock}"


def _running_total(session: Session, length: timedelta) -> str | None:
    """Amounts fall whenever the rain eases. A running total stays level then, and falls only when it is reset."""
    [(level, falls, times_of_falls, times_of_rises)] = session.rows(f"""
        SELECT
            count(*) FILTER (change = 0), count(*) FILTER (change < 0),
            count(DISTINCT hour(local_time)) FILTER (change < 0), count(DISTINCT local_time::TIME) FILTER (change > 0)
        FROM (
            SELECT local_time, lag(precipitation_mm) OVER (PARTITION BY station ORDER BY utc) AS before,
                precipitation_mm - before AS change
            FROM {_ROWS} WHERE precipitation_mm >= 0
        )
        WHERE before > 0
    """)
    if times_of_falls > 2 or times_of_rises < 3 or level * length < max(falls, 2) * 3 * HOUR:
        return None
    cure = "Map its column to accumulated_mm or accumulated_in, which takes the differences."
    if level * length >= DAY:
        raise TaxiduckError(f"its precipitation is a running total, which must not be added up. {cure}")
    return f"its precipitation may be a running total, which must not be added up. {cure}"
