"""Meteostat's hourly and daily tables: its exports, its bulk files, and the older bulk files that have no header."""

import re
from dataclasses import replace

from taxiduck.ingest.layouts.weather.layout import LINES, NO_TEXT, WeatherLayout
from taxiduck.ingest.layouts.weather.periods import DAY
from taxiduck.ingest.layouts.weather.units import METRIC, STANDARD, is_fahrenheit
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier, literal

_OWN_NAMES = ("dwpt", "rhum", "wspd", "wdir", "wpgt", "tsun", "coco", "cldc", "temp_source", "prcp_source")
_BULK_HEADERS = [
    "date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco",
    "date tavg tmin tmax prcp snow wdir wspd wpgt pres tsun",
]
_BULK_VALUES = {"hour": (0, 23), "rhum": (0, 110), "wdir": (0, 360), "pres": (850, 1100), "coco": (0, 27)}
_STATION_FILE = r"([0-9A-Z]{5})\.csv(\.gz)?"


class Meteostat(WeatherLayout):
    publisher = "Meteostat"
    zone = "UTC"
    ends_at_stamp = True  # its rows are stations' reports, with the precipitation of the hour before

    def matches(self) -> bool:
        if self.table.headerless:
            return _with_bulk_header(self.table) is not self.table
        own_names = sum(self.table.has(name) for name in _OWN_NAMES)
        has_both = self.table.has("prcp") and bool(self.table.find("temp", "tavg"))
        return self.has_time() and bool(self.table.find("temp", "tavg", "prcp")) and own_names >= 3 - 2 * has_both

    def lines(self) -> str:
        if self.table.headerless:
            self.table = _with_bulk_header(self.table)
        return super().lines()

    def values(self) -> dict[str, str]:
        named = re.fullmatch(_STATION_FILE, self.table.path.name)
        station = self.text("station", "station")
        return {
            "station": f"'meteostat ' || {literal(named[1] if named else '') if station == NO_TEXT else station}",
            "temperature": self.number("temperature", "temp", "tavg"),
            "highest": self.number("highest", "tmax"),
            "lowest": self.number("lowest", "tmin"),
            "dew_point": self.number("dew_point", "dwpt"),
            "humidity": self.number("humidity", "rhum"),
            "precipitation": self.number("precipitation", "prcp"),  # `snow` is the depth on the ground
            "wind": self.number("wind", "wspd"),
            "code": f"nullif({self.number('code', 'coco')}, 0)",
        }

    def figures(self) -> dict[str, str]:
        temperature = "coalesce(temperature, (highest + lowest) / 2)"
        units = self.stated_units(metric=METRIC, standard=STANDARD)
        lines = f"(SELECT {temperature} AS temperature, dew_point, humidity FROM {LINES})"
        if not units and self.session.value(is_fahrenheit(lines)):
            units = STANDARD
            self.notes.append(f"its values show {units.described}. --weather-units overrides.")
        is_open = self.length < DAY and "timezone" not in self.table.options and self.table.has("time")
        if is_open and not self.session.value(f"SELECT bool_or(is_utc) FROM {LINES}"):
            city = self.session.layout.timezone
            self.notes.append(
                f"its times are taken as UTC, Meteostat's default. If they are local, give --timezone {city}."
            )
            self.advice = self.advice._replace(clock=f"If its times are local, give --timezone {city}.")
        return (units or METRIC).figures(temperature) | {
            "saw_rain": "code BETWEEN 7 AND 13 OR code BETWEEN 17 AND 20",  # sleet is both rain and snow
            "saw_snow": "code BETWEEN 12 AND 16 OR code BETWEEN 19 AND 22",
            "fog": "code IN (5, 6)",
            "thunder": "code IN (23, 25, 26)",
        }


def _with_bulk_header(table: Table) -> Table:
    """The table with its columns named, if their number and their values are those of a bulk file."""
    names = next((names for header in _BULK_HEADERS if len(names := header.split()) == len(table.types)), None)
    if not names or table.options.get("map"):
        return table
    columns = dict(zip(names, map(identifier, table.types), strict=True))
    fits = [f"regexp_full_match({columns['date']}::VARCHAR, '\\d{{4}}-\\d\\d-\\d\\d')"]
    for name, column in list(columns.items())[1:]:
        low, high = _BULK_VALUES.get(name, (-100, 10_000))
        fits.append(f"(coalesce({column}::VARCHAR, '') = '' OR try_cast({column} AS DOUBLE) BETWEEN {low} AND {high})")
    [(share, has_pressure)] = table.session.rows(f"""
        SELECT avg(coalesce({" AND ".join(fits)}, false)::INTEGER), bool_or({columns["pres"]}::VARCHAR <> '')
        FROM (FROM {table.scan} LIMIT 2000)
    """)
    if (share or 0) < 0.95 or not (has_pressure or re.fullmatch(_STATION_FILE, table.path.name)):
        return table
    return replace(table, options=table.options | {"map": dict(zip(table.types, names, strict=True))})
