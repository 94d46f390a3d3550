"""What NOAA's files share: station ids, and the hourly reports that LCD, GHCNh and ISD each spell in their own way."""

from taxiduck.ingest.layouts.weather.layout import NO_TEXT, WeatherLayout
from taxiduck.ingest.layouts.weather.periods import HOUR, with_precipitation_type
from taxiduck.ingest.layouts.weather.units import NOAA_METRIC, Units

_DRY_HOURS_BLANK_FROM = "2025-08-27"
# The numbers of WMO's tables 4677 and 4680, as ranges, for each of METAR's codes that sets a flag.
MANUAL_CODES = {
    "RA": [(20, 21), (23, 25), (50, 69), (80, 84), (91, 92)],
    "SN": [(22, 23), (26, 26), (68, 75), (77, 79), (83, 86)],
    "FG": [(11, 12), (41, 49)],
    "TS": [(17, 17), (29, 29), (91, 99)],
}
AUTOMATED_CODES = {
    "RA": [(22, 23), (25, 25), (43, 44), (47, 68), (81, 84)],
    "SN": [(24, 24), (45, 46), (67, 77), (85, 87)],
    "FG": [(30, 35)],
    "TS": [(26, 26), (90, 96)],
}


def station_id(written: str) -> str:
    """NOAA's three spellings of a station all end in its WBAN number. 99999 means that it has none."""
    station = f"coalesce(upper({written}), '')"
    wban = rf"regexp_extract({station}, '^(?:WBAN:|\d{{6}}|USW000)(\d{{5}})$', 1)"
    return f"if({wban} IN ('', '99999'), {station}, {wban})"


def as_letters(number: str, codes: dict[str, list[tuple[int, int]]]) -> list[str]:
    """SQL for each code that a number in one of WMO's tables stands for."""
    return [
        f"if({' OR '.join(f'try_cast({number} AS INTEGER) BETWEEN {a} AND {b}' for a, b in ranges)}, '{code}', NULL)"
        for code, ranges in codes.items()
    ]


def joined_codes(codes: list[str]) -> str:
    return f"concat_ws(' ', {', '.join(codes)})" if codes else NO_TEXT


class Reports(WeatherLayout):
    """Its values are station, report (such as FM-15), temperature, wind, precipitation, is_trace, is_blank (where
    the precipitation is), and codes, which is METAR's present weather, or NULL if the file has no such column."""

    times = ("date",)
    length = HOUR
    row_key = "station, utc, report"
    has_value = "coalesce(temperature, wind, precipitation) IS NOT NULL OR is_trace OR coalesce(codes, '') <> ''"

    def units(self) -> Units:
        self.stated_units(metric=NOAA_METRIC)
        return NOAA_METRIC

    def measured(self) -> dict[str, str]:
        return self.units().figures()

    def figures(self) -> dict[str, str]:
        def seen(codes: str) -> str:
            # Codes run together in pairs of letters: TSGR is thunder with hail, and holds no SG.
            return f"regexp_matches(codes, '(^|[^A-Z])([A-Z][A-Z])*({codes})')"

        figures = self.measured()
        is_dry = (
            f"is_blank AND report = 'FM-15' AND {_BLANK_IS_DRY} AND NOT coalesce({seen('RA|DZ|SN|SG|PL|UP')}, false)"
        )
        return figures | {
            "precipitation_mm": f"if(is_trace OR ({is_dry}), 0, {figures['precipitation_mm']})",
            "trace": "is_trace",
            "saw_rain": seen("RA|DZ"),
            "saw_snow": seen("SN|SG|PL"),
            "fog": seen("FG"),
            "thunder": seen("TS"),
        }

    def faults(self) -> dict[str, str]:
        return {"summary": "report IN ('SOD', 'SOM') AND NOT broken"}

    def periods(self, rows: str) -> str:
        """One for each station and hour. Special reports (FM-16) hold running totals, so their rain is never added."""
        routine_first = """
            CASE report WHEN 'FM-15' THEN 0 WHEN 'FM-16' THEN 200 ELSE 100 END
            + abs(date_diff('minute', utc_start, utc) - 53)
        """
        return with_precipitation_type(f"""
            WITH reports AS (
                SELECT *, utc - (since - date_trunc('hour', since)) - INTERVAL 1 SECOND AS utc_start
                FROM (SELECT *, local_time - INTERVAL 1 SECOND AS since FROM ({rows}))
            )
            SELECT
                station, utc_start, utc_start + INTERVAL 1 HOUR AS utc_stop, max(utc) AS utc,
                arg_min(COLUMNS('^(temperature_c|wind_kmh)$'), {routine_first}),
                arg_min(precipitation_mm, {routine_first}) FILTER (report <> 'FM-16') AS precipitation_mm,
                bool_or(trace OR precipitation_mm > 0) FILTER (report <> 'FM-16') AS trace,
                bool_or(COLUMNS('^(rain|snow|saw_rain|saw_snow|fog|thunder)$'))
            FROM reports
            GROUP BY station, utc_start
        """)


def _routine(condition: str, among: str) -> str:
    return f"sum(if(report = 'FM-15' AND {condition}, 1, 0)) OVER (PARTITION BY {among})"


# Where dry hours are written as 0, a blank is a missing value. A station abroad may never report any amount.
_ZERO, _AMOUNT = "precipitation = 0 AND NOT is_trace", "(precipitation > 0 OR is_trace)"
_BLANK_IS_DRY = f"""if(
    stamp >= '{_DRY_HOURS_BLANK_FROM}',
    {_routine(_ZERO, "station, stamp::DATE")} = 0
        AND (regexp_full_match(station, '\\d{{5}}') OR {_routine(_AMOUNT, "station")} > 0),
    {_routine(_ZERO, "station")} = 0 AND {_routine(_AMOUNT, "station")} > 0 AND {_routine("is_blank", "station")} >= 12
)"""
