"""Visual Crossing's hourly and daily CSV: local times, in one of four groups of units that it does not name."""

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.weather.layout import LINES, WeatherLayout
from taxiduck.ingest.layouts.weather.periods import DAY
from taxiduck.ingest.layouts.weather.units import KELVIN, METRIC, STANDARD, UK, Units, is_fahrenheit

# Those of its Timeline API, and then those of the older one.
_OWN_NAMES = (
    "feelslike precipprob preciptype precipcover snowdepth winddir sealevelpressure severerisk tempmax conditions icon "
    "precipitation_cover wind_chill heat_index"
)
_DISTINCTIVE = ("precipprob", "preciptype", "precipcover", "conditions", "feelslike")
_TEMPERATURE, _PRECIPITATION = ("temp", "temperature"), ("precip", "precipitation")


class VisualCrossing(WeatherLayout):
    publisher = "Visual Crossing"
    times = ("datetime",)

    def matches(self) -> bool:
        table = self.table
        own_names = sum(table.has(name) for name in _OWN_NAMES.split()) + table.has("name", "temp", "precip")
        has_figures = table.find(*_TEMPERATURE, *_PRECIPITATION, "tempmax")
        return table.has("datetime") and own_names >= 2 and bool(has_figures and table.find(*_DISTINCTIVE))

    def values(self) -> dict[str, str]:
        self.table.usual_date_order = "mdy"
        described = ", ".join(self.text(name, name) for name in ("conditions", "icon", "weather_type"))
        return {
            "station": f"concat('visual crossing ', {self.text('station', 'name', 'address', 'location')})",
            "temperature": self.number("temperature", *_TEMPERATURE),
            "highest": self.number("highest", "tempmax", "maximum_temperature"),
            "lowest": self.number("lowest", "tempmin", "minimum_temperature"),
            "feels_like": self.number("feels_like", "feelslike", "wind_chill"),
            "dew_point": self.number("dew_point", "dew", "dew_point"),
            "humidity": self.number("humidity", "humidity", "relative_humidity"),
            "precipitation": self.number("precipitation", *_PRECIPITATION),
            "snowfall": self.number("snowfall", "snow"),
            "wind": self.number("wind", "windspeed"),
            "mean_wind": self.number("mean_wind", "windspeedmean"),
            "kind": f"lower({self.text('kind', 'preciptype')})",
            "described": f"lower(concat_ws(' ', {described}))",
        }

    def figures(self) -> dict[str, str]:
        temperature = "coalesce(temperature, (highest + lowest) / 2)"
        units = self.stated_units(metric=METRIC, standard=STANDARD, uk=UK) or self._infer_units(temperature)
        figures = units.figures(temperature)
        if self.length == DAY:  # a day's windspeed is its highest
            figures["wind_kmh"] = f"mean_wind * {units.kmh}"
        kind = "coalesce(kind, described)"
        return figures | {
            # preciptype is also set where something could have fallen and did not.
            "saw_rain": f"precipitation > 0 AND regexp_matches({kind}, 'rain|drizzle')",
            "saw_snow": f"coalesce(snowfall > 0, false) OR (precipitation > 0 AND regexp_matches({kind}, 'snow|ice'))",
            # Its usual descriptions have no words for these, so their absence says nothing.
            "fog": "nullif(contains(described, 'fog'), false)",
            "thunder": "nullif(contains(described, 'thunder'), false)",
        }

    def _infer_units(self, temperature: str) -> Units:
        lines = f"(SELECT {temperature} AS temperature, dew_point, humidity FROM {LINES})"
        if self.session.value(f"SELECT median(temperature) > 200 FROM {lines}"):
            units = KELVIN
        elif (fahrenheit := self.session.value(is_fahrenheit(lines))) is None and self._could_be_fahrenheit(lines):
            raise TaxiduckError(
                f"its values do not show which units it has. Give --weather-units metric ({METRIC.described}), "
                f"standard ({STANDARD.described}) or uk ({UK.described})."
            )
        elif fahrenheit:
            units = STANDARD
        elif not (found := self._units_of_wind_chill()):
            self.notes.append(f"its units are taken as {METRIC.described}. For mph, give --weather-units uk.")
            return METRIC
        else:
            units = found
        self.notes.append(f"its values show {units.described}.")
        return units

    def _could_be_fahrenheit(self, lines: str) -> bool:
        """No city stays below freezing for a whole year, or from June to September."""
        is_summer = self.session.value(f"SELECT bool_or(month(stamp) BETWEEN 6 AND 9) FROM {LINES}")
        return not (is_summer and self.session.value(f"SELECT median(temperature) < 32 FROM {lines}"))

    def _units_of_wind_chill(self) -> Units | None:
        """In the cold, the felt temperature follows from the wind by a standard formula, which tells km/h from mph."""

        def error(units: Units) -> str:
            wind = f"pow(wind * {units.kmh}, 0.16)"
            return f"median(abs(13.12 + 0.6215 * temperature + (0.3965 * temperature - 11.37) * {wind} - feels_like))"

        [(count, in_kmh, in_mph)] = self.session.rows(f"""
            SELECT count(*), {error(METRIC)}, {error(UK)} FROM {LINES}
            WHERE temperature < 10 AND wind > 5 AND feels_like < temperature
        """)
        if self.length == DAY or count < 3 or min(in_kmh, in_mph) > 0.3:
            return None
        return METRIC if in_kmh < in_mph else UK
