"""NOAA's Integrated Surface Database as CSV: reports in UTC. A cell holds a value in tenths, with its codes."""

from taxiduck.ingest.layouts.weather.noaa import (
    AUTOMATED_CODES,
    MANUAL_CODES,
    Reports,
    as_letters,
    joined_codes,
    station_id,
)

_ERRONEOUS = "('3', '7')"


class Isd(Reports):
    publisher = "NOAA's ISD"
    zone = "UTC"

    def matches(self) -> bool:
        return self.table.has("date", "report_type") and bool(self.table.find("tmp", "wnd", "aa1"))

    def values(self) -> dict[str, str]:
        # AA1 to AA4 are: hours, depth, condition and quality. Only those of one hour are used.
        amounts = self._numbered("aa", 4)
        hourly = [f"if({self._part(name, 1)} = '01', {{}}, NULL)" for name in amounts]
        depths = [sql.format(self._tenths(name, 2, 4)) for sql, name in zip(hourly, amounts, strict=True)]
        traces = [sql.format(f"{self._part(name, 3)} = '2'") for sql, name in zip(hourly, amounts, strict=True)]
        return {
            "station": station_id(self.text("station", "station")),
            "report": f"coalesce(replace(upper({self.text('report', 'report_type')}), 'SAOSP', 'FM-16'), '')",
            "temperature": self._tenths("tmp", 1, 2),
            "wind": self._tenths("wnd", 4, 5),
            "precipitation": f"coalesce({', '.join([*depths, 'NULL::DOUBLE'])})",
            "is_trace": f"coalesce({', '.join([*traces, 'false'])})",
            "is_blank": f"{self.text('aa1', 'aa1')} IS NULL" if "aa1" in amounts else "false",
            "codes": joined_codes(self._present_weather()),
        }

    def _numbered(self, prefix: str, most: int) -> list[str]:
        return [name for number in range(1, most + 1) if self.table.has(name := f"{prefix}{number}")]

    def _part(self, name: str, position: int) -> str:
        return f"split_part({self.text(name, name)}, ',', {position})"

    def _tenths(self, name: str, position: int, quality: int) -> str:
        value = f"nullif(try_cast({self._part(name, position)} AS INTEGER), 9999) / 10"
        return f"if({self._part(name, quality)} IN {_ERRONEOUS}, NULL, {value})"

    def _present_weather(self) -> list[str]:
        codes = []
        for name in self._numbered("mw", 7):
            codes += as_letters(self._part(name, 1), MANUAL_CODES)
        for name in self._numbered("aw", 4):
            codes += as_letters(self._part(name, 1), AUTOMATED_CODES)
        for name in self._numbered("au", 9):  # intensity, descriptor, precipitation, obscuration
            codes += as_letters(self._part(name, 2), {"TS": [(7, 7)]})
            codes += as_letters(self._part(name, 3), {"RA": [(1, 2)], "SN": [(3, 4), (6, 6)]})
            codes += as_letters(self._part(name, 4), {"FG": [(2, 2)]})
        return codes
