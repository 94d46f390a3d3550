"""NOAA's GHCN daily: a row for each station and day, in one of three systems of units that it does not name."""

import logging
from dataclasses import dataclass
from functools import partial

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.series import count_rows, scratch_table, stamp_columns
from taxiduck.ingest.layouts.weather import (
    COLDEST_C,
    HOTTEST_C,
    KMH_PER_METRE_A_SECOND,
    KMH_PER_MPH,
    MM_PER_INCH,
    NO_NUMBER,
    Rank,
    celsius,
    day_bounds,
    noaa_station,
    stated_units,
    store_weather,
)
from taxiduck.ingest.reading import Reading
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source, Transaction

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Units:
    described: str
    to_celsius: str
    mm: float
    snow_mm: float
    kmh: float


_UNITS = {
    "metric": Units("°C, mm, m/s", "degrees", 1, 1, KMH_PER_METRE_A_SECOND),
    "standard": Units("°F, inches, mph", celsius("degrees"), MM_PER_INCH, MM_PER_INCH, KMH_PER_MPH),
    "tenths": Units("tenths of °C, mm and m/s", "degrees / 10", 0.1, 1, KMH_PER_METRE_A_SECOND / 10),
}
_ELEMENTS = ("tmax", "tmin", "tavg", "prcp", "snow", "awnd")
_MISSING = -9999


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    if not table.has("date") or not table.find("prcp", "tmax", "tmin", "tavg", "awnd"):
        return None
    return Reading("weather", partial(_store, table))


def _store(table: Table, transaction: Transaction, source: Source) -> None:
    session = transaction.session()
    with scratch_table(session, "ghcn_days", _days(table)):
        count_rows(transaction, source, "ghcn_days")
        units = _UNITS[stated_units(source, *_UNITS) or _infer_units(session, source)]
        periods = f"""
            SELECT
                station, {day_bounds("local_time", session.layout.timezone)}, fog, thunder,
                {units.to_celsius} AS temperature_c, prcp * {units.mm} AS precipitation_mm,
                awnd * {units.kmh} AS wind_kmh,
                prcp > 0 AS wet,
                coalesce(snowfall > 0, if(wet, coalesce(temperature_c <= 0, false), wet)) AS snow,
                -- Snow melts to under a fifth of its depth, so more water than that means rain as well.
                if(wet, coalesce(precipitation_mm > snowfall * {units.snow_mm} / 5, NOT snow), wet) AS rain
            FROM (
                SELECT * RENAME (snow AS snowfall), coalesce((tmax + tmin) / 2, tavg) AS degrees
                FROM ghcn_days WHERE fault IS NULL
            )
        """
        store_weather(transaction, source, Rank.DAILY_OBSERVED, periods)


def _days(table: Table) -> str:
    def flag(*names: str) -> str:
        """A flag is 1 or blank."""
        is_set = " OR ".join(f"coalesce({table.number(name) or NO_NUMBER} = 1, false)" for name in names)
        return f"({is_set})" if table.find(*names) else "NULL::BOOLEAN"

    numbers = ", ".join(f"nullif({table.number(name) or NO_NUMBER}, {_MISSING}) AS {name}" for name in _ELEMENTS)
    return f"""
        WITH days AS (
            SELECT
                {noaa_station(table.text("station"))} AS station, {stamp_columns(table, "date")}, {numbers},
                {flag("wt01", "wt02")} AS fog, {flag("wt03")} AS thunder, {table.broken} AS broken,
                {table.text("prcp") or "NULL::VARCHAR"} AS written_prcp, row_number() OVER () AS line
            FROM {table.scan}
        )
        SELECT
            *, date_trunc('day', stamp)::TIMESTAMP AS local_time,
            CASE
                WHEN broken THEN 'broken_row'
                WHEN NOT staging.is_time(stamp) THEN 'bad_time'
                WHEN coalesce({", ".join(_ELEMENTS)}) IS NULL AND NOT coalesce(fog OR thunder, false) THEN 'no_value'
            END AS own_fault,
            coalesce(own_fault, if(
                row_number() OVER (PARTITION BY station, local_time, own_fault ORDER BY line DESC) > 1,
                'repeated_row', NULL
            )) AS fault
        FROM days
    """


def _infer_units(session: Session, source: Source) -> str:
    """Each system has its own range and decimals: °F are whole, inches have two places, and tenths have none."""
    [(degrees, fractional_degrees, low, high, amounts, fractional_amounts, hundredths)] = session.rows("""
        WITH days AS (FROM ghcn_days WHERE fault IS NULL),
        degrees AS (SELECT unnest([tmax, tmin, tavg]) AS x FROM days),
        amounts AS (SELECT unnest([prcp, awnd]) AS x FROM days)
        FROM (
            SELECT count(x), count(*) FILTER (x <> round(x)), quantile_disc(x, 0.005), quantile_disc(x, 0.995)
            FROM degrees
        ),
        (SELECT count(*) FILTER (x > 0), count(*) FILTER (x <> round(x)) FROM amounts),
        (
            SELECT count(*) FROM days
            WHERE regexp_matches(written_prcp, '[.,]\\d\\d\\s*$') OR abs(awnd * 10 - round(awnd * 10)) > 0.01
        )
    """)
    low, high = low or 0, high or 0
    whole_amounts = amounts >= 4 and not fractional_amounts
    whole_degrees = degrees >= 6 and not fractional_degrees
    ruled_out = {
        "metric": not fractional_degrees and (hundredths or whole_degrees or whole_amounts),
        "standard": fractional_degrees or whole_amounts or high > HOTTEST_C * 1.8 + 32 or low < -80,
        "tenths": fractional_degrees or fractional_amounts or hundredths,
    }
    ruled_out["metric"] = ruled_out["metric"] or high > HOTTEST_C or low < COLDEST_C
    if not degrees and fractional_amounts >= 6 and not hundredths:
        ruled_out["standard"] = True
    possible = [name for name in _UNITS if not ruled_out[name]]
    if len(possible) != 1:
        choices = " or ".join(f"{name} ({_UNITS[name].described})" for name in possible or _UNITS)
        raise TaxiduckError(f"its values do not show which units it has. Give --weather-units {choices}.")
    log.info("%s: its values show %s.", source.path, _UNITS[possible[0]].described)
    return possible[0]
