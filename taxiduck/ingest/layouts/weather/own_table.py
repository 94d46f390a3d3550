"""Anyone's table of weather, with the fields' own names or a --map. A row lasts from its time until the next."""

import re

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.weather.checks import Advice
from taxiduck.ingest.layouts.weather.column_names import NAMES, column_of, plain_column
from taxiduck.ingest.layouts.weather.layout import LINES, NO_FLAG, NO_NUMBER, NO_TEXT, WeatherLayout
from taxiduck.ingest.layouts.weather.periods import DAY
from taxiduck.ingest.layouts.weather.units import (
    KMH_PER_KNOT,
    KMH_PER_METRE_A_SECOND,
    KMH_PER_MPH,
    MM_PER_INCH,
    celsius,
)
from taxiduck.tables.table import plain_name

_INCHES = f"{{}} * {MM_PER_INCH}"
_MEASURES = {
    "temperature": {"temperature_c": "{}", "temperature_f": celsius("{}"), "temperature_k": "{} - 273.15"},
    "precipitation": {"precipitation_mm": "{}", "precipitation_in": _INCHES},
    "accumulated": {"accumulated_mm": "{}", "accumulated_in": _INCHES},
    "wind": {
        "wind_kmh": "{}",
        "wind_ms": f"{{}} * {KMH_PER_METRE_A_SECOND}",
        "wind_mph": f"{{}} * {KMH_PER_MPH}",
        "wind_knots": f"{{}} * {KMH_PER_KNOT}",
    },
}
MEASURES = [field for fields in _MEASURES.values() for field in fields]
FLAGS = ["rain", "snow", "fog", "thunder"]
STATIONS = ("station", "station_id", "station_name")
_YES_OR_NO = re.compile(r"[01](\.0)?|true|false|yes|no|[tfyn]|nan?|null", re.I)


class OwnTable(WeatherLayout):
    advice = Advice(
        "Map its column to temperature_c, temperature_f or temperature_k, whichever it holds.",
        "Map its column to precipitation_mm or precipitation_in, or a running total to accumulated_mm.",
        "Map its column to wind_kmh, wind_ms, wind_mph or wind_knots, whichever it holds.",
    )

    def is_mapped(self) -> bool:
        mapping = self.table.options.get("map", {})
        return any(field in MEASURES + FLAGS and self.table.own_column(column) for column, field in mapping.items())

    def matches(self) -> bool:
        return self.is_mapped() or (self.has_time() and bool(self.table.find(*MEASURES)))

    def values(self) -> dict[str, str]:
        if not self.has_time():
            raise TaxiduckError("it has weather but no times. Say which column holds them with --map COLUMN=time.")
        mapped = list(self.table.options.get("map", {}).values())
        values = {f"had_{name}": self._flag(name, name in mapped) for name in FLAGS}
        values["station"] = f"coalesce({self.text('station', *STATIONS)}, '')"
        for name, fields in _MEASURES.items():
            if len(chosen := [field for field in fields if field in mapped]) > 1:
                raise TaxiduckError(f"--map gives both {chosen[0]} and {chosen[1]}. Give one of them.")
            field = next((field for field in [*chosen, *fields] if self.table.has(field)), None)
            values[name] = fields[field].format(self.number(field, field)) if field else self._by_name(name)
        amounts = [plain_name(self.columns[field]) for field in _MEASURES["precipitation"] if field in self.columns]
        amount = self.table.text(*_MEASURES["precipitation"], *amounts) or NO_TEXT
        return values | {"is_trace": f"nullif(lower({amount}) IN ('t', 'trace'), false)"}

    def _by_name(self, figure: str) -> str:
        """A figure that has no column with a field's name. Without a --map, none is left unread in silence."""
        is_total = figure == "precipitation" and self.table.find(*_MEASURES["accumulated"])
        if figure not in NAMES or is_total or self.is_mapped():
            return NO_NUMBER
        if found := plain_column(self.table, figure):
            column, field = found
            return _MEASURES[figure][field].format(self.number(field, plain_name(column)))
        if (unread := column_of(self.table, figure)) and unread not in self.columns.values():
            fields = " or ".join(_MEASURES[figure])
            self.warnings.append(f"{unread} is left unread. If it is the {figure}, --map it to {fields}.")
        return NO_NUMBER

    def _flag(self, name: str, is_mapped: bool) -> str:
        """An amount above zero is a yes, but only if --map says so: `snow` may be the depth on the ground."""
        text = self.table.text(name)
        if not text or not (is_mapped or all(map(_YES_OR_NO.fullmatch, self.table.sample(text)))):
            return NO_FLAG
        return f"coalesce({self.number(name, name)} > 0, try_cast({text} AS BOOLEAN))"

    def figures(self) -> dict[str, str]:
        self._check_one_row_at_a_time()
        if not self.is_mapped() and not self.has_regular_clock():
            raise TaxiduckError(
                "it has columns of weather, but not one row at a time on a regular clock. Say which column is which "
                "with --map: COLUMN=temperature_c and so on for weather, or those for trips or counts."
            )
        # A total that falls was reset, and has grown from zero since.
        before = "lag(accumulated IGNORE NULLS) OVER (PARTITION BY station ORDER BY stamp, line)"
        since = f"if(accumulated < {before}, accumulated, accumulated - {before})"
        self.ends_at_stamp = self.length < DAY and bool(self.table.find(*_MEASURES["accumulated"]))
        return {
            "temperature_c": "temperature",
            "precipitation_mm": f"coalesce({since}, if(is_trace, 0, precipitation))",
            "wind_kmh": "wind",
            "trace": "is_trace",
            **{name: f"had_{name}" for name in FLAGS},
        }

    def has_regular_clock(self) -> bool:
        """As measurements have, unlike trips or counts with the weather joined on."""
        query = f"""
            WITH times AS (SELECT station, stamp, count(*) AS copies FROM {LINES} GROUP BY ALL),
            gaps AS (
                SELECT copies, epoch(stamp - lag(stamp) OVER (PARTITION BY station ORDER BY stamp)) AS gap FROM times
            )
            SELECT count(gap) < 12 OR (avg((gap / usual BETWEEN 0.8 AND 1.2)::INTEGER) > 0.5 AND median(copies) <= 2)
            FROM gaps, (SELECT median(gap) AS usual FROM gaps)
        """
        return bool(self.session.value(query))

    def _check_one_row_at_a_time(self) -> None:
        [(times, differing)] = self.session.rows(f"""
            SELECT count(DISTINCT (station, stamp)), count(DISTINCT (station, stamp, temperature, precipitation, wind))
            FROM {LINES} WHERE stamp IS NOT NULL
        """)
        if differing > 1.5 * times and times > 2:
            raise TaxiduckError(
                "it has several rows with different weather for each time. If they are of several places, say which "
                "column names them with --map COLUMN=station."
            )
