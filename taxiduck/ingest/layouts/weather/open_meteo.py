"""Open-Meteo's CSV exports: modelled weather by the hour or the day, with units in the header."""

import re
from datetime import datetime, timedelta
from functools import cached_property
from itertools import takewhile
from zoneinfo import ZoneInfo

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.series import to_utc
from taxiduck.ingest.layouts.weather.layout import LINES, NO_NUMBER, WeatherLayout
from taxiduck.ingest.layouts.weather.periods import DAY, HOUR, intervals
from taxiduck.ingest.layouts.weather.units import (
    KMH_PER_KNOT,
    KMH_PER_METRE_A_SECOND,
    KMH_PER_MPH,
    METRIC,
    MM_PER_INCH,
    STANDARD,
    celsius,
)
from taxiduck.tables.table import Table, plain_name
from taxiduck.workspace import literal

# For each unit, as it ends a plain name, SQL that makes the value metric. The service's default comes first.
_DEGREES = {"c": "{}", "f": celsius("{}")}
_DEPTH = {"mm": "{}", "inch": f"{{}} * {MM_PER_INCH}", "in": f"{{}} * {MM_PER_INCH}", "cm": "{} * 10"}
_SPEED = {
    "km_h": "{}",
    "mp_h": f"{{}} * {KMH_PER_MPH}",
    "mph": f"{{}} * {KMH_PER_MPH}",
    "m_s": f"{{}} * {KMH_PER_METRE_A_SECOND}",
    "kn": f"{{}} * {KMH_PER_KNOT}",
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


class OpenMeteo(WeatherLayout):
    publisher = "Open-Meteo"
    is_modelled = True
    times = ("time", "date")

    def matches(self) -> bool:
        is_own = self._places or any(_OWN_SPELLING.match(name.strip().lower()) for name in self.table.types)
        return bool(self.table.find(*self.times) and is_own)

    @cached_property
    def _places(self) -> list[dict[str, str]]:
        """What the title lines say of each place: its position and its offset from UTC."""
        for number, cells in enumerate(self.table.title):
            names = [plain_name(cell or "") for cell in cells]
            if "utc_offset_seconds" in names:
                below = self.table.title[number + 1 :]
                lines = [
                    dict(zip(names, line, strict=False)) for line in takewhile(lambda row: "time" not in row, below)
                ]
                self.unread_rows = len(below) - len(lines)  # the table of current conditions
                return [one for one in lines if re.fullmatch(r"-?\d+(\.0)?", one.get("utc_offset_seconds", "").strip())]
        return []

    @cached_property
    def _is_daily(self) -> bool:
        return any(_column(self.table, *found) for name, found in _DAILY.items() if name != "code")

    def values(self) -> dict[str, str]:
        variables = _DAILY if self._is_daily else _HOURLY
        if not any(_column(self.table, *found) for found in variables.values()):
            raise TaxiduckError("it is from Open-Meteo, but has no temperature, precipitation, wind or weather code.")
        place = self.text("station", "location_id") if self.table.has("location_id") else "'0'"
        station, offset = f"'unplaced ' || {place}", "INTERVAL 0 SECOND"
        for line in self._places:
            matches = f"{place} = {literal(line['location_id'].strip())}" if line.get("location_id") else "true"
            position = f"{line.get('latitude')} {line.get('longitude')}".replace(",", ".")
            station = f"if({matches}, {literal(position)}, {station})"
            offset = f"if({matches}, {literal(timedelta(seconds=float(line['utc_offset_seconds'])))}, {offset})"
        return {
            **dict.fromkeys(_DAILY, NO_NUMBER),
            **{name: self._variable(name, *found) for name, found in variables.items()},
            "station": station,
            "utc_offset": offset,
            "is_header": f"lower({self.text('time', *self.times)}) = 'time'",
        }

    def _variable(self, field: str, pattern: str, units: dict[str, str]) -> str:
        table = self.table
        if not (found := _column(table, pattern, units)):
            return NO_NUMBER
        name, unit = found
        value = self.number(field, name)
        if not unit and units is not _CODE:
            stated = self.stated_units(metric=METRIC, standard=STANDARD)
            looks_american = units is _DEGREES and self.session.value(
                f"SELECT quantile_disc({value}, 0.99) > 50 FROM {table.scan} WHERE NOT {table.broken}"
            )
            if looks_american and not stated and _column(table, "precipitation", _DEPTH) == ("precipitation", None):
                raise TaxiduckError(
                    "its temperatures look like °F, and precipitation has no unit. Give --weather-units."
                )
            unit = list(units)[stated is STANDARD if stated else bool(looks_american)]
            if not stated:
                shown = f"°{unit.upper()}" if units is _DEGREES else unit.replace("_", "/")
                self.notes.append(f"{name} has no unit, and is taken as {shown}. --weather-units overrides.")
        return units[unit].format(value) if unit else value

    def figures(self) -> dict[str, str]:
        return {
            "temperature_c": "coalesce(temperature, (highest + lowest) / 2)",
            "precipitation_mm": "coalesce(precipitation, rainfall)",
            "wind_kmh": "wind",
            "rain": "coalesce(code BETWEEN 51 AND 67 OR code BETWEEN 80 AND 82 OR code >= 95, rainfall > 0)",
            "snow": "coalesce(code BETWEEN 71 AND 77 OR code IN (85, 86), snowfall > 0)",
            # The archive never yields fog or thunder, so their absence says nothing.
            "fog": "if(code IN (45, 48), true, NULL)",
            "thunder": "if(code BETWEEN 95 AND 99, true, NULL)",
        }

    def faults(self) -> dict[str, str]:
        return {"summary": f"line >= {self._next_table}"}

    @cached_property
    def _next_table(self) -> int:
        query = "SELECT coalesce(min(line) FILTER (is_header), count(*) + 1) FROM weather_lines"
        return int(self.session.value(query))

    @cached_property
    def length(self) -> timedelta:
        if self._is_daily:
            return DAY
        [(gap, gaps)] = self.session.rows(f"""
            SELECT min(gap), count(gap) FROM (
                SELECT stamp - lag(stamp) OVER (PARTITION BY station ORDER BY stamp) AS gap
                FROM (SELECT DISTINCT station, stamp FROM {LINES} WHERE line < {self._next_table})
            )
        """)
        if gap == HOUR / 4:
            return HOUR / 4
        if gap and (gap < HOUR or (gap > HOUR and gaps > 6)):
            raise TaxiduckError("its rows are not an hour apart. Export Open-Meteo's hourly or daily values.")
        return HOUR

    def day(self) -> str:
        return "if(is_utc, stamp + utc_offset, stamp)::DATE::TIMESTAMP"

    def utc(self) -> str:
        if self._places:
            return "stamp - utc_offset"
        zone = self.table.options.get("timezone")
        choices = _fixed_zones(zone or self.session.layout.timezone)
        cure = f"Open-Meteo keeps the offset of the day of download all year: give --timezone {' or '.join(choices)}."
        if not zone:
            self.notes.append(f"it has no title lines, so its times are taken as GMT. If they are local, {cure}")
            self.advice = self.advice._replace(clock=f"Its times were taken as GMT. {cure}")
            return "stamp"
        if len(choices) > 1 and not self._follows_the_clock(zone):
            self.warnings.append(f"the clock changes in {zone}, so its times may be an hour off. {cure}")
        return super().utc()

    def _follows_the_clock(self, zone: str) -> bool:
        """Whether it lacks the hour that spring skips, as a file does that someone has converted."""
        elapsed = f"{to_utc('stamp', zone)} - {to_utc('before', zone)}"
        query = f"""
            SELECT bool_or(stamp - before = INTERVAL 2 HOUR AND {elapsed} = INTERVAL 1 HOUR)
            FROM (SELECT stamp, lag(stamp) OVER (PARTITION BY station ORDER BY stamp) AS before FROM {LINES})
        """
        return bool(self.session.value(query))

    def periods(self, rows: str) -> str:
        """Temperature and wind are those of the stamp's own moment. The rest is about the time before."""
        if self._is_daily:
            return super().periods(rows)
        zone, bounds = self.session.layout.timezone, "station, utc_start, utc_stop, utc"
        return f"""
            SELECT {bounds}, temperature_c, wind_kmh FROM ({intervals(rows, self.length, zone)})
            UNION ALL BY NAME
            SELECT {bounds}, precipitation_mm, rain, snow, fog, thunder
            FROM ({intervals(rows, self.length, zone, end_at_stamp=True)})
        """


def _fixed_zones(zone: str) -> list[str]:
    """A zone's summer and standard offsets, each as a zone that keeps it. IANA's names have the sign reversed."""
    year = datetime.now().year
    offsets = {datetime(year, month, 1, tzinfo=ZoneInfo(zone)).utcoffset() or timedelta() for month in (1, 7)}
    if len(offsets) == 1 or any(offset % HOUR for offset in offsets):
        return [zone]
    seasons = zip(sorted(offsets, reverse=True), ("summer", "winter"), strict=True)
    return [f"Etc/GMT{-offset // HOUR:+} (UTC{offset // HOUR:+}, as in {season})" for offset, season in seasons]


def _column(table: Table, pattern: str, units: dict[str, str]) -> tuple[str, str | None] | None:
    """A variable's plain name and unit. A degree sign saved in the wrong encoding leaves a stray letter."""
    for name in map(plain_name, table.types):
        if match := re.fullmatch(rf"(?:{pattern})(?:_(?:[âº]_?)?({'|'.join(units)}))?", name):
            return name, match[1]
    return None
