"""NOAA's Local Climatological Data: hourly reports from weather stations, in three layouts."""

import logging
from functools import partial

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.series import count_rows, scratch_table, stamp_columns, to_local, to_utc
from taxiduck.ingest.layouts.weather import (
    HOTTEST_C,
    KMH_PER_METRE_A_SECOND,
    KMH_PER_MPH,
    MM_PER_INCH,
    Rank,
    celsius,
    noaa_station,
    stated_units,
    store_weather,
)
from taxiduck.ingest.reading import Reading
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source, Transaction

log = logging.getLogger(__name__)

_TEMPERATURE = ("hourlydrybulbtemperature", "hourlydrybulbtempf")
_PRECIPITATION = ("hourlyprecipitation", "hourlyprecip")
_PRESENT_WEATHER = ("hourlypresentweathertype", "hourlyprsentweathertype")
_REPORT_TYPE = ("report_type", "reporttpye", "reporttype")


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    if not table.has("date") or not table.find(*_TEMPERATURE, *_PRECIPITATION):
        return None
    if not table.find(*_REPORT_TYPE):
        raise TaxiduckError("it is NOAA's hourly weather without REPORT_TYPE, which tells reports from running totals.")
    return Reading("weather", partial(_store, table))


def _store(table: Table, transaction: Transaction, source: Source) -> None:
    session = transaction.session()
    with scratch_table(session, "lcd_rows", _rows(table, source)):
        if not stated_units(source, "metric", "standard"):
            _check_units(session)
        with scratch_table(session, "lcd_reports", _reports(session, source)):
            count_rows(transaction, source, "lcd_reports")
            store_weather(transaction, source, Rank.HOURLY_OBSERVED, _hours())


def _rows(table: Table, source: Source) -> str:
    def text(*names: str) -> str:
        return f"trim({table.text(*names) or 'NULL::VARCHAR'})"

    def number(*names: str) -> str:
        column = table.find(*names)
        if column and table.types[column] != "VARCHAR":
            return str(table.number(*names))
        # A trailing s marks a suspect value. NOAA's own daily totals include those.
        return f"try_cast(replace(rtrim({text(*names)}, 'sS'), ',', '.') AS DOUBLE)"

    if units := stated_units(source, "metric", "standard"):
        is_metric = str(units == "metric")
    elif table.has("hourlydrybulbtempf") or table.has("hourlyprecip"):
        is_metric = "false"
    elif table.has("station"):
        is_metric = f"regexp_matches(upper({text('station')}), '^[A-Z]{{2}}[A-Z0-9]{{9}}$')"
    else:
        raise TaxiduckError("it has no STATION, which tells its units. Give --weather-units metric or standard.")
    return f"""
        SELECT
            {noaa_station(table.text("station"))} AS station, {stamp_columns(table, "date")},
            upper({text(*_REPORT_TYPE)}) AS report, {table.broken} AS broken, {is_metric} AS is_metric,
            {number(*_TEMPERATURE)} AS temperature, {number("hourlywindspeed")} AS wind,
            coalesce(upper({text(*_PRECIPITATION)}) IN ('T', 'TS'), false) AS trace,
            if(trace, 0, {number(*_PRECIPITATION)}) AS precipitation,
            {f"coalesce(upper({text(*_PRESENT_WEATHER)}), '')" if table.find(*_PRESENT_WEATHER) else "NULL::VARCHAR"}
                AS codes,
            regexp_extract({text("rem")}, '\\b(\\d{{6}})Z\\b', 1) AS utc_remark
        FROM {table.scan}
    """


def _check_units(session: Session) -> None:
    """No unit is written, and the station's id only suggests one. Degrees Fahrenheit come whole."""
    [(too_hot, fractional)] = session.rows(f"""
        SELECT
            avg((temperature > {HOTTEST_C})::INTEGER) FILTER (is_metric),
            avg((temperature <> round(temperature))::INTEGER) FILTER (NOT is_metric)
        FROM lcd_rows WHERE NOT broken
    """)
    if (too_hot or 0) > 0.02 or (fractional or 0) > 0.5:
        expected, seen = ("°C", "°F") if (too_hot or 0) > 0.02 else ("°F", "°C")
        raise TaxiduckError(
            f"its layout has {expected}, but its temperatures look like {seen}. Give --weather-units metric "
            "(°C, mm, m/s) or standard (°F, inches, mph)."
        )


def _reports(session: Session, source: Source) -> str:
    """Each row with its instant and its fault. DATE is standard time all year, unless the remarks show otherwise."""
    zone = source.options.get("timezone") or session.layout.timezone
    winter, summer = (f"make_date(year(stamp), {month}, 1)::TIMESTAMP" for month in (1, 7))
    standard = f"stamp - least({winter} - {to_utc(winter, zone)}, {summer} - {to_utc(summer, zone)})"

    def remark_fits(utc: str) -> str:
        return f"utc_remark = strftime({utc}, '%d%H%M')"

    ahead = "standard - INTERVAL 1 HOUR"
    timed = f"(SELECT *, rowid AS line, if(staging.is_time(stamp), {standard}, NULL) AS standard FROM lcd_rows)"
    follows_clock = session.value(f"""
        SELECT count(*) FILTER ({remark_fits(ahead)}) > count(*) FILTER ({remark_fits("standard")})
        FROM {timed} WHERE utc_remark <> '' AND standard <> {to_utc("stamp", zone)}
    """)
    utc = "standard"
    if follows_clock:
        log.info("%s: its remarks show that DATE follows the clock in summer.", source.path)
        utc = f"if({remark_fits(ahead)}, {ahead}, {to_utc('stamp', zone)})"
    return f"""
        SELECT
            *, if(is_utc, stamp, {utc}) AS utc, {to_local("utc", session.layout.timezone)} AS local_time,
            CASE
                WHEN broken THEN 'broken_row'
                WHEN report IN ('SOD', 'SOM') THEN 'summary'
                WHEN standard IS NULL THEN 'bad_time'
                WHEN report IS NULL OR report NOT IN ('FM-15', 'FM-16') THEN 'other_report'
                WHEN coalesce(temperature, wind, precipitation) IS NULL AND coalesce(codes, '') = '' THEN 'no_value'
            END AS own_fault,
            coalesce(own_fault, if(
                row_number() OVER (PARTITION BY station, utc, report, own_fault ORDER BY line DESC) > 1,
                'repeated_row', NULL
            )) AS fault
        FROM {timed}
    """


def _hours() -> str:
    """One row for each station and hour. Extra reports (FM-16) hold running totals, so their rain is never added."""

    def seen(codes: str) -> str:
        # Codes run together in pairs of letters: TSGR is thunder with hail, and holds no SG.
        return f"bool_or(regexp_matches(codes, '(^|[^A-Z])([A-Z][A-Z])*({codes})'))"

    routine_first = "(report = 'FM-16')::INTEGER * 100 + abs(date_diff('minute', utc_start, utc) - 53)"
    return f"""
        WITH reports AS (
            SELECT *, utc - (since - date_trunc('hour', since)) - INTERVAL 1 SECOND AS utc_start
            FROM (SELECT *, if(is_utc, local_time, stamp) - INTERVAL 1 SECOND AS since FROM lcd_reports)
            WHERE fault IS NULL
        ),
        hours AS (
            SELECT
                station, utc_start,
                arg_min(if(is_metric, temperature, {celsius("temperature")}), {routine_first}) AS temperature_c,
                arg_min(precipitation * if(is_metric, 1, {MM_PER_INCH}), {routine_first})
                    FILTER (report = 'FM-15') AS precipitation_mm,
                arg_min(wind * if(is_metric, {KMH_PER_METRE_A_SECOND}, {KMH_PER_MPH}), {routine_first}) AS wind_kmh,
                bool_or(trace OR precipitation > 0) FILTER (report = 'FM-15') AS wet,
                {seen("RA|DZ")} AS saw_rain, {seen("SN|SG|PL")} AS saw_snow, {seen("FG")} AS fog,
                {seen("TS")} AS thunder
            FROM reports
            GROUP BY station, utc_start
        )
        SELECT
            *, utc_start + INTERVAL 1 HOUR AS utc_stop,
            -- What fell between two reports has no code, so the temperature says what it was.
            CASE WHEN wet AND NOT coalesce(saw_rain OR saw_snow, false) THEN coalesce(temperature_c > 0, true)
                ELSE coalesce(saw_rain, wet) END AS rain,
            CASE WHEN wet AND NOT coalesce(saw_rain OR saw_snow, false) THEN coalesce(temperature_c <= 0, false)
                ELSE coalesce(saw_snow, wet) END AS snow
        FROM hours
    """
