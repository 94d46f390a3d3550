"""Open-Meteo's CSV exports: modelled weather by the hour or the day, with units in the header."""

import logging
import re
from datetime import timedelta
from functools import partial

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.series import count_rows, scratch_table, stamp_columns, to_local, to_utc
from taxiduck.ingest.layouts.weather import (
    KMH_PER_METRE_A_SECOND,
    KMH_PER_MPH,
    MM_PER_INCH,
    NO_NUMBER,
    Rank,
    celsius,
    day_bounds,
    stated_units,
    store_weather,
)
from taxiduck.ingest.reading import Reading
from taxiduck.tables.table import Table, plain_name
from taxiduck.workspace import Session, Source, Transaction, literal

log = logging.getLogger(__name__)

# For each unit, as it ends a plain name, SQL that makes the value metric. The service's default comes first.
_DEGREES = {"c": "{}", "f": celsius("{}")}
_DEPTH = {"mm": "{}", "inch": f"{{}} * {MM_PER_INCH}", "in": f"{{}} * {MM_PER_INCH}", "cm": "{} * 10"}
_SPEED = {
    "km_h": "{}",
    "mp_h": f"{{}} * {KMH_PER_MPH}",
    "mph": f"{{}} * {KMH_PER_MPH}",
    "m_s": f"{{}} * {KMH_PER_METRE_A_SECOND}",
    "kn": "{} * 1.852",
}
_CODE = {"wmo_code": "{}"}
_HOURLY = {
    "temperature": ("temperature(?:_2m)?", _DEGREES),
    "precipitation": ("precipitation", _DEPTH),
    "rainfall": ("rain", _DEPTH),
    "snowfall": ("snowfall", _DEPTH),
    "wind": ("wind_?speed(?:_10m)?", _SPEED),
    "code": ("weather_?code", _CODE),
}
_DAILY = {
    "temperature": ("temperature_2m_mean", _DEGREES),
    "highest": ("temperature_2m_max", _DEGREES),
    "lowest": ("temperature_2m_min", _DEGREES),
    "precipitation": ("precipitation_sum", _DEPTH),
    "rainfall": ("rain_sum", _DEPTH),
    "snowfall": ("snowfall_sum", _DEPTH),
    "wind": ("wind_?speed_10m_mean", _SPEED),
    "code": ("weather_?code", _CODE),
}
_OWN_SPELLING = re.compile(r"temperature_2m|wind_?speed_10m|weather_?code|(precipitation|rain|snowfall)(_sum)? ?\(")
_FIGURES = """
    coalesce(precipitation, rainfall) AS precipitation_mm,
    coalesce(
        code BETWEEN 51 AND 67 OR code BETWEEN 80 AND 82 OR code >= 95, rainfall > 0,
        if(precipitation > 0, coalesce(snowfall = 0, temperature > 0, true), precipitation > 0)
    ) AS rain,
    coalesce(
        code BETWEEN 71 AND 77 OR code IN (85, 86), snowfall > 0,
        if(precipitation > 0, coalesce(rainfall = 0, temperature <= 0, false), precipitation > 0)
    ) AS snow,
    -- The archive never yields fog or thunder, so their absence says nothing.
    if(code IN (45, 48), true, NULL) AS fog,
    if(code BETWEEN 95 AND 99, true, NULL) AS thunder
"""


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    is_weather = _places(table) or any(_OWN_SPELLING.match(name.strip().lower()) for name in table.types)
    if not table.find("time", "date") or not is_weather:
        return None
    return Reading("weather", partial(_store, table))


def _store(table: Table, transaction: Transaction, source: Source) -> None:
    session = transaction.session()
    is_daily = any(_column(table, *found) for name, found in _DAILY.items() if name != "code")
    variables = _DAILY if is_daily else _HOURLY
    if not any(_column(table, *found) for found in variables.values()):
        raise TaxiduckError("it is from Open-Meteo, but has no temperature, precipitation, wind or weather code.")
    with scratch_table(session, "meteo_rows", _rows(table, session, source, variables, is_daily)):
        count_rows(transaction, source, "meteo_rows")
        kept = "meteo_rows WHERE fault IS NULL"
        if is_daily:
            periods = f"""
                SELECT station, {day_bounds("local_time", session.layout.timezone)}, wind AS wind_kmh, {_FIGURES},
                    coalesce(temperature, (highest + lowest) / 2) AS temperature_c
                FROM {kept}
            """
            store_weather(transaction, source, Rank.DAILY_MODELLED, periods)
            return
        spacing = f"SELECT epoch(utc - lag(utc) OVER (PARTITION BY station ORDER BY utc)) AS gap FROM {kept}"
        if session.value(f"SELECT min(gap) < 3600 OR (count(gap) > 6 AND min(gap) > 3600) FROM ({spacing})"):
            raise TaxiduckError("its rows are not an hour apart. Export Open-Meteo's hourly or daily values.")
        # Temperature and wind are those of the stamp's own moment. The rest is about the hour before.
        periods = f"""
            SELECT *, utc_start + INTERVAL 1 HOUR AS utc_stop
            FROM (SELECT station, utc AS utc_start, temperature AS temperature_c, wind AS wind_kmh FROM {kept})
            FULL JOIN (SELECT station, utc - INTERVAL 1 HOUR AS utc_start, {_FIGURES} FROM {kept})
                USING (station, utc_start)
        """
        store_weather(transaction, source, Rank.HOURLY_MODELLED, periods)


def _places(table: Table) -> list[dict[str, str]]:
    """What the title lines say of each place: its position and its offset from UTC."""
    for number, cells in enumerate(table.title):
        names = [plain_name(cell or "") for cell in cells]
        if "utc_offset_seconds" in names:
            lines = [dict(zip(names, line, strict=False)) for line in table.title[number + 1 :]]
            return [line for line in lines if re.fullmatch(r"-?\d+(\.0)?", line.get("utc_offset_seconds", "").strip())]
    return []


def _column(table: Table, pattern: str, units: dict[str, str]) -> tuple[str, str | None] | None:
    """A variable's plain name and unit. A degree sign saved in the wrong encoding leaves a stray letter."""
    for name in map(plain_name, table.types):
        if match := re.fullmatch(rf"(?:{pattern})(?:_(?:[âº]_?)?({'|'.join(units)}))?", name):
            return name, match[1]
    return None


def _variable(table: Table, session: Session, source: Source, pattern: str, units: dict[str, str]) -> str:
    if not (found := _column(table, pattern, units)):
        return NO_NUMBER
    name, unit = found
    value = f"if(isfinite({table.number(name)}), {table.number(name)}, NULL)"
    if not unit and units is not _CODE:
        stated = stated_units(source, "metric", "standard")
        looks_american = units is _DEGREES and session.value(
            f"SELECT quantile_disc({value}, 0.99) > 50 FROM {table.scan} WHERE NOT {table.broken}"
        )
        if looks_american and not stated and _column(table, "precipitation", _DEPTH) == ("precipitation", None):
            raise TaxiduckError("its temperatures look like °F, and precipitation has no unit. Give --weather-units.")
        unit = list(units)[stated == "standard" if stated else bool(looks_american)]
        if not stated:
            shown = f"°{unit.upper()}" if units is _DEGREES else unit.replace("_", "/")
            log.info("%s: %s has no unit, and is taken as %s. --weather-units overrides.", source.path, name, shown)
    return units[unit].format(value) if unit else value


def _rows(
    table: Table, session: Session, source: Source, variables: dict[str, tuple[str, dict[str, str]]], is_daily: bool
) -> str:
    places = _places(table)
    place = f"trim({table.text('location_id')})" if table.has("location_id") else "'0'"
    station, offset = "'unplaced ' || place", "INTERVAL 0 SECOND"
    for line in places:
        matches = f"place = {literal(line['location_id'].strip())}" if line.get("location_id") else "true"
        position = f"{line.get('latitude')} {line.get('longitude')}".replace(",", ".")
        station = f"if({matches}, {literal(position)}, {station})"
        offset = f"if({matches}, {literal(timedelta(seconds=float(line['utc_offset_seconds'])))}, {offset})"
    utc = f"stamp - {offset}"
    if not places and (zone := source.options.get("timezone")):
        utc = to_utc("stamp", zone)
    elif not places and not is_daily:
        log.info("%s has no title lines, so its times are taken as GMT. --timezone overrides.", source.path)
    zone = session.layout.timezone
    local_time = to_local("utc", zone)
    if is_daily:
        local_time = f"date_trunc('day', if(is_utc, stamp + {offset}, stamp))::TIMESTAMP"
    values = ", ".join(f"{_variable(table, session, source, *found)} AS _{name}" for name, found in variables.items())
    return f"""
        WITH lines AS (
            SELECT
                {place} AS place, {stamp_columns(table, "time", "date")}, {values}, {table.broken} AS broken,
                lower(trim({table.text("time", "date")})) = 'time' AS is_header, row_number() OVER () AS line
            FROM {table.scan}
        )
        SELECT
            {station} AS station, {", ".join(f"_{name} AS {name}" for name in variables)},
            if(is_utc, stamp, {utc}) AS utc, {local_time} AS local_time,
            CASE
                WHEN line >= next_table THEN 'summary'
                WHEN broken THEN 'broken_row'
                WHEN NOT staging.is_time(stamp) THEN 'bad_time'
                WHEN coalesce({", ".join(variables)}) IS NULL THEN 'no_value'
            END AS own_fault,
            coalesce(own_fault, if(
                row_number() OVER (PARTITION BY station, utc, own_fault ORDER BY line DESC) > 1, 'repeated_row', NULL
            )) AS fault
        FROM lines, (SELECT min(line) AS next_table FROM lines WHERE is_header)
    """
