"""NOAA's GHCN daily: a row for each station and day, in one of three systems of units that it does not name."""

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.weather.layout import LINES, NO_FLAG, NO_NUMBER, WeatherLayout
from taxiduck.ingest.layouts.weather.noaa import station_id
from taxiduck.ingest.layouts.weather.periods import DAY
from taxiduck.ingest.layouts.weather.units import (
    COLDEST_C,
    HOTTEST_C,
    MM_PER_INCH,
    NOAA_METRIC,
    STANDARD,
    TENTHS,
    Units,
)
from taxiduck.workspace import Session

_UNITS = {"metric": NOAA_METRIC, "standard": STANDARD, "tenths": TENTHS}
_ELEMENTS = {
    "tmax": "tmax",
    "tmin": "tmin",
    "tavg": "tavg",
    "precipitation": "prcp",
    "snowfall": "snow",
    "wind": "awnd",
}
_MISSING = -9999  # the only mark, since 999 and -99 are amounts in tenths


class Ghcn(WeatherLayout):
    publisher = "NOAA's GHCN daily"
    times = ("date",)
    length = DAY
    has_value = f"coalesce({', '.join(_ELEMENTS)}) IS NOT NULL OR coalesce(fog OR thunder, false)"

    def matches(self) -> bool:
        return self.table.has("date") and bool(self.table.find("prcp", "tmax", "tmin", "tavg", "awnd"))

    def values(self) -> dict[str, str]:
        return {
            **{value: self._element(name) for value, name in _ELEMENTS.items()},
            "station": station_id(self.text("station", "station")),
            "written_prcp": self.text("prcp", "prcp"),
            "had_fog": self._flag("wt01", "wt02"),
            "had_thunder": self._flag("wt03"),
        }

    def _element(self, name: str) -> str:
        return f"nullif({self.table.number(name)}, {_MISSING})" if self.column(name, name) else NO_NUMBER

    def _flag(self, *names: str) -> str:
        """A flag is 1 or blank."""
        is_set = " OR ".join(f"coalesce({self._element(name)} = 1, false)" for name in names)
        return f"({is_set})" if self.table.find(*names) else NO_FLAG

    def figures(self) -> dict[str, str]:
        if self.session.value(f"SELECT count(DISTINCT stamp) > 2 * count(DISTINCT stamp::DATE) FROM {LINES}"):
            raise TaxiduckError(
                "it has the columns of NOAA's daily weather, but several times a day. Say which column is which with "
                "--map, such as --map date=time --map prcp=precipitation_mm."
            )
        if not (units := self.stated_units(**_UNITS)):
            units = _infer_units(self.session)
            self.notes.append(f"its values show {units.described}.")
        snow_mm = f"snowfall * {MM_PER_INCH if units is STANDARD else 1}"
        return units.figures("coalesce((tmax + tmin) / 2, tavg)") | {
            "fog": "had_fog",
            "thunder": "had_thunder",
            "snow": "snowfall > 0",
            # Snow melts to under a fifth of its depth, so more water than that means rain as well.
            "rain": f"precipitation * {units.mm} > {snow_mm} / 5",
        }


def _infer_units(session: Session) -> Units:
    """Each system has its own range and decimals: °F are whole, inches have two places, and tenths have none."""
    [(degrees, fractional_degrees, low, high, amounts, fractional_amounts, hundredths)] = session.rows(f"""
        WITH days AS (FROM {LINES} WHERE staging.is_time(stamp)),
        degrees AS (SELECT unnest([tmax, tmin, tavg]) AS x FROM days),
        amounts AS (SELECT unnest([precipitation, wind]) AS x FROM days)
        FROM (
            SELECT count(x), count(*) FILTER (x <> round(x)), quantile_disc(x, 0.005), quantile_disc(x, 0.995)
            FROM degrees
        ),
        (SELECT count(*) FILTER (x > 0), count(*) FILTER (x <> round(x)) FROM amounts),
        (
            SELECT count(*) FROM days
            WHERE regexp_matches(written_prcp, '[.,]\\d\\d\\s*$') OR abs(wind * 10 - round(wind * 10)) > 0.01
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
    return _UNITS[possible[0]]
