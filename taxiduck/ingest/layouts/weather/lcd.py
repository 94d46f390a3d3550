"""NOAA's Local Climatological Data: hourly reports from weather stations, in three layouts."""

from datetime import timedelta

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.series import to_utc
from taxiduck.ingest.layouts.weather.checks import Advice
from taxiduck.ingest.layouts.weather.layout import LINES, NO_TEXT
from taxiduck.ingest.layouts.weather.noaa import Reports, station_id
from taxiduck.ingest.layouts.weather.units import NOAA_METRIC, STANDARD
from taxiduck.workspace import literal

_TEMPERATURE = ("hourlydrybulbtemperature", "hourlydrybulbtempf")
_PRECIPITATION = ("hourlyprecipitation", "hourlyprecip")
_PRESENT_WEATHER = ("hourlypresentweathertype", "hourlyprsentweathertype")
_REPORT_TYPE = ("report_type", "reporttpye", "reporttype")
_GIVE_UNITS = f"Give --weather-units metric ({NOAA_METRIC.described}) or standard ({STANDARD.described})."


class Lcd(Reports):
    publisher = "NOAA's LCD"
    advice = Advice(_GIVE_UNITS, _GIVE_UNITS, _GIVE_UNITS)

    def matches(self) -> bool:
        return self.table.has("date") and bool(self.table.find(*_TEMPERATURE, *_PRECIPITATION))

    def values(self) -> dict[str, str]:
        if not self.table.find(*_REPORT_TYPE):
            raise TaxiduckError(
                "it is NOAA's hourly weather without REPORT_TYPE, which tells reports from running totals."
            )
        amount, codes = self.text("precipitation", *_PRECIPITATION), self.text("codes", *_PRESENT_WEATHER)
        remark = f"coalesce({self.text('remarks', 'rem')}, '')"
        return {
            "station": station_id(self.text("station", "station")),
            "report": f"upper({self.text('report', *_REPORT_TYPE)})",
            "is_metric": self._is_metric(),
            "temperature": self._measure("temperature", *_TEMPERATURE),
            "wind": self._measure("wind", "hourlywindspeed"),
            "precipitation": self._measure("precipitation", *_PRECIPITATION),
            "is_trace": f"coalesce(upper({amount}) IN ('T', 'TS'), false)",
            # PNO says that the rain gauge is not working.
            "is_blank": "false" if amount == NO_TEXT else f"{amount} IS NULL AND NOT contains({remark}, ' PNO')",
            "codes": codes if codes == NO_TEXT else f"coalesce(upper({codes}), '')",
            "utc_remark": f"regexp_extract({remark}, '\\b(\\d{{6}})Z\\b', 1)",
        }

    def _measure(self, field: str, *names: str) -> str:
        column = self.table.find(*names)
        if column and self.table.types[column] != "VARCHAR":
            return self.number(field, *names)
        # A trailing s marks a suspect value. NOAA's own daily totals include those.
        return f"try_cast(replace(rtrim({self.text(field, *names)}, 'sS'), ',', '.') AS DOUBLE)"

    def _is_metric(self) -> str:
        """No unit is written, but version 2 has another kind of station id."""
        if units := self.stated_units(metric=NOAA_METRIC, standard=STANDARD):
            return str(units is NOAA_METRIC)
        if self.table.find("hourlydrybulbtempf", "hourlyprecip"):
            return "false"
        if not self.table.has("station"):
            raise TaxiduckError(f"it has no STATION, which tells its units. {_GIVE_UNITS}")
        return f"regexp_matches(upper({self.table.text('station')}), '^[A-Z]{{2}}[A-Z0-9]{{9}}$')"

    def measured(self) -> dict[str, str]:
        fractional = f"SELECT avg((temperature <> round(temperature))::INTEGER) > 0.5 FROM {LINES} WHERE NOT is_metric"
        if "weather_units" not in self.table.options and self.session.value(fractional):
            raise TaxiduckError(f"its layout has whole °F, but its temperatures look like °C. {_GIVE_UNITS}")
        metric, standard = NOAA_METRIC.figures(), STANDARD.figures()
        return {name: f"if(is_metric, {metric[name]}, {standard[name]})" for name in metric}

    def faults(self) -> dict[str, str]:
        is_other = "coalesce(report NOT IN ('FM-15', 'FM-16'), true) AND staging.is_time(stamp) AND NOT broken"
        return super().faults() | {"other_report": is_other}

    def utc(self) -> str:
        """DATE is standard time all year, unless the UTC times in the remarks show otherwise."""
        zone = self.table.options.get("timezone") or self.session.layout.timezone
        winter, summer = (f"make_date(year(stamp), {month}, 1)::TIMESTAMP" for month in (1, 7))
        standard = f"(stamp - least({winter} - {to_utc(winter, zone)}, {summer} - {to_utc(summer, zone)}))"
        ahead = f"({standard} - INTERVAL 1 HOUR)"
        remarked = f"{LINES} WHERE utc_remark <> '' AND staging.is_time(stamp) AND NOT is_utc"

        def fits(utc: str) -> str:
            return f"utc_remark = strftime({utc}, '%d%H%M')"

        offset = self.session.value(f"""
            SELECT mode(minutes) FILTER (NOT {fits(standard)}) FROM (
                SELECT *, list_filter(
                    range(-14 * 60, 12 * 60 + 1, 30), lambda shift: {fits("stamp + to_minutes(shift)")}
                )[1] AS minutes
                FROM (FROM {remarked} ORDER BY hash(line) LIMIT 200)
            )
        """)
        if offset is None:
            return standard
        choices = {
            standard: "",
            f"if({fits(ahead)}, {ahead}, {to_utc('stamp', zone)})": "follows the clock in summer",
            f"(stamp + {literal(timedelta(minutes=offset))})": f"is in UTC{f'{-offset / 60:+g}' if offset else ''}",
        }
        [fitting] = self.session.rows(
            f"SELECT {', '.join(f'count(*) FILTER ({fits(utc)})' for utc in choices)} FROM {remarked}"
        )
        utc, shown = list(choices.items())[fitting.index(max(fitting))]
        if shown:
            self.notes.append(f"its remarks show that DATE {shown}.")
        return utc
