"""NOAA's GHCN hourly: stations' reports in UTC and metric units. Each variable has its own codes beside it."""

from taxiduck.ingest.layouts.weather.layout import NO_TEXT
from taxiduck.ingest.layouts.weather.noaa import (
    AUTOMATED_CODES,
    MANUAL_CODES,
    Reports,
    as_letters,
    joined_codes,
    station_id,
)

_VARIABLES = ("precipitation", "temperature", "wind_speed")
_STATION = ("station", "station_id")


class Ghcnh(Reports):
    publisher = "NOAA's GHCNh"
    zone = "UTC"

    def matches(self) -> bool:
        table = self.table
        has_codes = table.find(*(f"{name}_{code}" for name in _VARIABLES for code in ("report_type", "quality_code")))
        has_own_names = table.has("station_name", "dew_point_temperature") and table.find(*_STATION)
        is_named = table.path.name.lower().startswith("ghcnh_") and table.find(*_STATION)
        return self.has_time() and bool(table.find(*_VARIABLES) and (has_codes or has_own_names or is_named))

    def values(self) -> dict[str, str]:
        types = ", ".join(self._code(name, "report_type") for name in _VARIABLES)
        remark = f"coalesce({self.text('remarks', 'remarks', 'rem')}, '')"
        amount, measured = self.text("precipitation", "precipitation"), self._code("precipitation", "measurement_code")
        return {
            "station": station_id(self.text("station", *_STATION)),
            # Written like FM15, FM-15 or FM15_7-US.
            "report": rf"""CASE
                WHEN regexp_matches(concat({types}, {remark}), 'FM-?16|SPECI|SAOSP') THEN 'FM-16'
                WHEN regexp_matches(coalesce({types}, 'FM15'), 'FM-?15') THEN 'FM-15'
                ELSE regexp_extract(coalesce({types}), '^[A-Z0-9-]*')
            END""",
            "temperature": self._measure("temperature"),
            "wind": self._measure("wind_speed"),
            "precipitation": self._measure("precipitation"),
            "is_trace": f"coalesce(regexp_matches({measured}, '^(2|T)(-|$)'), false)",
            "is_blank": "false" if amount == NO_TEXT else f"{amount} IS NULL AND NOT contains({remark}, ' PNO')",
            "codes": joined_codes(self._present_weather()),
        }

    def _code(self, variable: str, kind: str) -> str:
        return f"upper({self.text(f'{variable}_{kind}', f'{variable}_{kind}')})"

    def _measure(self, name: str) -> str:
        """The quality codes 3 and 7 mark an erroneous value."""
        return f"if({self._code(name, 'quality_code')} IN ('3', '7'), NULL, {self.number(name, name)})"

    def _present_weather(self) -> list[str]:
        """Written like RA:61, or as the number alone."""
        codes = []
        for kind, numbers in (("mw", MANUAL_CODES), ("aw", AUTOMATED_CODES), ("au", {})):
            for name in (f"pres_wx_{kind}{number}" for number in (1, 2, 3)):
                if self.table.has(name):
                    codes += [f"upper({self.text(name, name)})", *as_letters(self.text(name, name), numbers)]
        return codes
