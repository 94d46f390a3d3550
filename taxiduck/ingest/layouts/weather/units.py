"""The units in which weather comes, and SQL that makes them those of the `weather` view."""

from dataclasses import dataclass

MM_PER_INCH = 25.4
KMH_PER_MPH = 1.609344
KMH_PER_KNOT = 1.852
KMH_PER_METRE_A_SECOND = 3.6
HOTTEST_C, COLDEST_C = 58, -90
MOST_MM, MOST_KMH = 2000, 410


def celsius(fahrenheit: str) -> str:
    return f"(({fahrenheit} - 32) / 1.8)"


@dataclass(frozen=True)
class Units:
    described: str
    degrees: str = "{}"
    """SQL, with a place for the value, that gives °C."""
    mm: float = 1
    kmh: float = 1

    def figures(self, temperature: str = "temperature") -> dict[str, str]:
        """From the values `temperature`, `precipitation` and `wind`."""
        return {
            "temperature_c": self.degrees.format(temperature),
            "precipitation_mm": f"precipitation * {self.mm}",
            "wind_kmh": f"wind * {self.kmh}",
        }


METRIC = Units("°C, mm, km/h")
NOAA_METRIC = Units("°C, mm, m/s", kmh=KMH_PER_METRE_A_SECOND)
STANDARD = Units("°F, inches, mph", celsius("{}"), MM_PER_INCH, KMH_PER_MPH)
TENTHS = Units("tenths of °C, mm and m/s", "{} / 10", 0.1, KMH_PER_METRE_A_SECOND / 10)
UK = Units("°C, mm, mph", kmh=KMH_PER_MPH)
KELVIN = Units("kelvin, mm, m/s", "{} - 273.15", kmh=KMH_PER_METRE_A_SECOND)


def is_fahrenheit(lines: str) -> str:
    """A query that is true or false, or NULL if the values `temperature`, `dew_point` and `humidity` leave it open.

    The humidity follows from the other two by the Magnus formula, and only on the right scale.
    """

    def humidity_error(scale: str) -> str:
        air, dew = (f"17.625 * {t} / (243.04 + {t})" for t in (scale.format("temperature"), scale.format("dew_point")))
        return f"avg(abs(100 * exp({dew} - {air}) - humidity)) FILTER (dew_point > -100 AND humidity BETWEEN 1 AND 95)"

    return f"""
        SELECT CASE
            WHEN quantile_disc(temperature, 0.98) > {HOTTEST_C} THEN true
            WHEN {humidity_error(STANDARD.degrees)} + 1 < {humidity_error(METRIC.degrees)} / 2 THEN true
            WHEN {humidity_error(METRIC.degrees)} + 1 < {humidity_error(STANDARD.degrees)} / 2 THEN false
        END
        FROM {lines} WHERE temperature BETWEEN -100 AND 140
    """
