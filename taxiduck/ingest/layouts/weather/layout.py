"""What every weather layout does: a file's lines become rows with a time, figures and a fault, and then periods."""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cached_property

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.cadence import cadence
from taxiduck.ingest.layouts.series import count_rows, issued_at, scratch_table, stamp_columns, to_local, to_utc
from taxiduck.ingest.layouts.weather.checks import Advice, weather_warnings
from taxiduck.ingest.layouts.weather.forecasts import first_instant, store_issue
from taxiduck.ingest.layouts.weather.periods import DAY, HOUR, Rank, days, intervals, pieces
from taxiduck.ingest.layouts.weather.units import COLDEST_C, HOTTEST_C, MOST_KMH, MOST_MM, Units
from taxiduck.ingest.reading import Reading
from taxiduck.tables.dates import has_time_of_day
from taxiduck.tables.table import Table
from taxiduck.workspace import Source, Transaction, literal
from taxiduck.workspace.manifest import WEATHER_FORECASTS

log = logging.getLogger(__name__)

NO_NUMBER, NO_TEXT, NO_FLAG = "NULL::DOUBLE", "NULL::VARCHAR", "NULL::BOOLEAN"
LINES = "(FROM weather_lines WHERE NOT broken)"
_FIGURES = {
    **dict.fromkeys(("temperature_c", "precipitation_mm", "wind_kmh"), NO_NUMBER),
    **dict.fromkeys(("rain", "snow", "fog", "thunder", "saw_rain", "saw_snow", "trace"), NO_FLAG),
}
_KEPT = f"""
    SELECT * REPLACE (
        if(temperature_c BETWEEN {COLDEST_C} AND {HOTTEST_C}, temperature_c, NULL) AS temperature_c,
        if(precipitation_mm BETWEEN 0 AND {MOST_MM}, precipitation_mm, NULL) AS precipitation_mm,
        if(wind_kmh BETWEEN 0 AND {MOST_KMH}, wind_kmh, NULL) AS wind_kmh
    )
    FROM weather_rows WHERE fault IS NULL
"""
_MARKS_OF_MISSING = [-9999, -999.9, -999, -99.99, -99.9, -99, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999]
_TIMES_OF_DAY = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%H"]


class WeatherLayout(ABC):
    """A layout gives SQL for the `values` as written, which fill the table weather_lines. It may then look at those
    to learn the units and the clock, and gives SQL over them for the `figures` and the `utc` time."""

    publisher: str | None = None
    is_modelled = False
    times: tuple[str, ...] = ("time", "slot", "timestamp", "datetime", "date", "day")
    zone: str | None = None
    """That of times with no offset, if the publisher has one. Otherwise it is the workspace's."""
    ends_at_stamp = False
    """Whether a row describes the time before its stamp, not after."""
    row_key = "station, utc"
    has_value = f"coalesce({', '.join(f'{name}::DOUBLE' for name in _FIGURES)}) IS NOT NULL"
    unread_rows = 0
    """Rows above the header, which count as summaries."""
    advice = Advice()

    def __init__(self, table: Table) -> None:
        self.table, self.session = table, table.session
        self.columns: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []

    @abstractmethod
    def matches(self) -> bool: ...

    @abstractmethod
    def values(self) -> dict[str, str]:
        """SQL over the table. `station` is one of them."""

    @abstractmethod
    def figures(self) -> dict[str, str]:
        """SQL over the values for those of _FIGURES that the file has."""

    def faults(self) -> dict[str, str]:
        """The layout's own reasons to leave a row out, each with its condition."""
        return {}

    def utc(self) -> str:
        """The instant of a `stamp` that has no offset."""
        zone = self.table.options.get("timezone") or self.zone or self.session.layout.timezone
        if zone == "UTC":
            return "stamp"
        later = to_utc("stamp", zone)
        earlier = f"({later} - INTERVAL 1 HOUR)"
        comes_again = "line < max(line) OVER (PARTITION BY station, stamp)"
        return f"""CASE
            WHEN {to_local(later, zone)} <> stamp THEN NULL
            WHEN {to_local(earlier, zone)} = stamp AND {comes_again} THEN {earlier}
            ELSE {later}
        END"""

    def day(self) -> str:
        """The date of a daily row. An instant is the midnight that starts it, in UTC or in the city."""
        in_the_city = to_local("stamp", self.session.layout.timezone)
        return f"if(is_utc AND stamp::TIME <> TIME '00:00', {in_the_city}, stamp)::DATE::TIMESTAMP"

    def periods(self, rows: str) -> str:
        zone = self.session.layout.timezone
        return days(rows, zone) if self.length == DAY else intervals(rows, self.length, zone, self.ends_at_stamp)

    @cached_property
    def length(self) -> timedelta:
        """The time that a row stands for, from the times of the station that has the most."""
        query = f"""
            SELECT list(DISTINCT (round(epoch(stamp) / 60) * 60)::BIGINT) AS moments FROM {LINES}
            WHERE staging.is_time(stamp) GROUP BY station ORDER BY len(moments) DESC, station LIMIT 1
        """
        moments = next((found for (found,) in self.session.rows(query)), [0])
        if len(moments) == 1:
            return HOUR if moments[0] % 86_400 else DAY
        count, unit = cadence(moments, DAY if all(moment % 86_400 == 0 for moment in moments) else HOUR).split()
        length = timedelta(seconds=int(count))
        if unit == "months" or length > 2 * DAY:
            raise TaxiduckError("its rows are more than a day apart. Weather needs a row for each day or more often.")
        if length < HOUR:  # rounded up to a length that divides the hour, so that no period is left without a row
            return next(part for minutes in range(1, 61) if (part := minutes * HOUR / 60) >= length and not HOUR % part)
        return DAY if length > 0.9 * DAY else round(length / HOUR) * HOUR

    def reading(self) -> Reading:
        """Its columns and warnings are filled in as it is stored."""
        kind = WEATHER_FORECASTS if "issued_at" in self.table.options else "weather"
        return Reading(kind, self._store, columns=self.columns, publisher=self.publisher, warnings=self.warnings)

    @contextmanager
    def rows(self) -> Iterator[None]:
        """Holds the table weather_rows, once it has passed the checks."""
        with (
            scratch_table(self.session, "weather_lines", self.lines()),
            scratch_table(self.session, "weather_rows", self._rows()),
        ):
            self.warnings += weather_warnings(self.session, self.length, self.advice, is_own=not self.publisher)
            for column, value in self.table.unreadable_numbers():
                self.warnings.append(f"{column} has values such as {value!r}, which are not numbers and are left out.")
            yield

    def column(self, field: str, *names: str) -> str | None:
        """Finds a column, and records what it is taken for."""
        if column := self.table.find(*names):
            self.columns[field] = column
        return column

    def number(self, field: str, *names: str) -> str:
        if not self.column(field, *names):
            return NO_NUMBER
        is_value = f"isfinite(x) AND round(x, 2) NOT IN ({', '.join(map(str, _MARKS_OF_MISSING))})"
        return f"list_filter([{self.table.number(*names)}], lambda x: {is_value})[1]"

    def text(self, field: str, *names: str) -> str:
        return f"trim({self.table.text(*names)})" if self.column(field, *names) else NO_TEXT

    def stated_units(self, **possible: Units) -> Units | None:
        name = self.table.options.get("weather_units")
        if name and name not in possible:
            raise TaxiduckError(f"its units cannot be {name!r}. Give --weather-units {' or '.join(possible)}.")
        return possible[name] if name else None

    def has_time(self) -> bool:
        return bool(self.table.find(*self.times)) or self.table.has("year", "month", "day")

    def stamps(self) -> tuple[str, str | None]:
        """SQL for the columns `stamp` and `is_utc`, and for a time of day that has a column of its own."""
        table, in_parts = self.table, self.table.has("year", "month", "day")
        clock = next((name for name in ("time", "hour") if _holds_times_of_day(table, name)), None)
        names = [name for name in self.times if name != clock and not (in_parts and name == "day")]
        if self.column("date" if clock else "time", *names):
            stamps = stamp_columns(table, *names)
            if clock and has_time_of_day([text.removesuffix(" 00:00:00") for text in _sample(table, *names)]):
                clock = None
        elif in_parts:
            date = ", ".join(f"{self.number(name, name)}::INTEGER" for name in ("year", "month", "day"))
            stamps = f"try(make_date({date}))::TIMESTAMP AS stamp, false AS is_utc"
        else:
            raise TaxiduckError("it has times of day but no dates. Add a column `date`.")
        if not clock:
            return stamps, None
        time = f"try_strptime({self.text(clock, clock)}, {literal(_TIMES_OF_DAY)})"
        hours = f"coalesce(try_cast({table.text(clock)} AS DOUBLE) * 3600, epoch({time}::TIME))"
        return stamps, f"to_seconds({hours} + coalesce({self.number('minute', 'minute')}, 0) * 60)"

    def lines(self) -> str:
        table, values = self.table, self.values()
        stamps, time_of_day = self.stamps()
        values |= {"broken": table.broken, "line": "row_number() OVER ()"}
        values["time_of_day"] = time_of_day or "INTERVAL 0 SECOND"
        # Prefixed, since the file may have columns of the same names.
        selected = ", ".join(f"{sql} AS _{name}" for name, sql in values.items())
        return f"""
            SELECT stamp + _time_of_day AS stamp, is_utc, COLUMNS('^_(.*)') AS '\\1'
            FROM (SELECT {stamps}, {selected} FROM {table.scan})
        """

    def _rows(self) -> str:
        zone, figures = self.session.layout.timezone, _FIGURES | self.figures()
        local_time = self.day() if self.length == DAY else to_local("utc", zone)
        utc = self.day() if self.length == DAY else f"if(is_utc, stamp, {self.utc()})"
        faults = {
            **self.faults(),
            "broken_row": "broken",
            "bad_time": "NOT staging.is_time(stamp)",
            "skipped_hour": "utc IS NULL",
            "no_value": f"NOT ({self.has_value})",
        }
        return f"""
            WITH timed AS (
                SELECT *, {utc} AS utc, {", ".join(f"{sql} AS {name}" for name, sql in figures.items())}
                FROM (SELECT * REPLACE (if(staging.is_time(stamp), stamp, NULL) AS stamp) FROM weather_lines)
            )
            SELECT
                *, {local_time} AS local_time,
                CASE {" ".join(f"WHEN {sql} THEN '{fault}'" for fault, sql in faults.items())} END AS own_fault,
                coalesce(own_fault, if(
                    row_number() OVER (PARTITION BY {self.row_key}, own_fault ORDER BY line DESC) > 1,
                    'repeated_row', NULL
                )) AS fault
            FROM timed
        """

    def _store(self, transaction: Transaction, source: Source) -> None:
        issued = issued_at(source, transaction)
        with self.rows():
            if issued:
                self._leave_out_before(issued)
            unread = f"SELECT 'summary', NULL FROM range({self.unread_rows})"
            count_rows(transaction, source, f"(SELECT fault, local_time FROM weather_rows UNION ALL {unread})")
            rank = Rank.DAILY_OBSERVED if self.length == DAY else Rank.HOURLY_OBSERVED
            cut = pieces(self.session.layout, source, Rank(rank + self.is_modelled), self.periods(_KEPT), self.length)
            if issued:
                store_issue(transaction, source, issued, cut)
            else:
                transaction.put("weather", source.key, cut)
        for note in self.notes:
            log.info("%s: %s", source.path, note)

    def _leave_out_before(self, issued: datetime) -> None:
        """A row stays if any time that it describes is in the issue's slot or later."""
        self.session.execute(f"""
            UPDATE weather_rows SET fault = 'before_issue'
            WHERE fault IS NULL AND utc < (
                SELECT coalesce(min(utc), 'infinity') FROM ({self.periods(_KEPT)}) AS period
                WHERE period.station = weather_rows.station AND utc_stop > {first_instant(issued, self.session.layout)}
            )
        """)


def _sample(table: Table, *names: str) -> list[str]:
    return table.sample(text) if (text := table.text(*names)) else []


def _holds_times_of_day(table: Table, name: str) -> bool:
    return any(re.fullmatch(r"\d\d?(\.0|(:\d\d){1,2})?( [AP]M)?", text, re.I) for text in _sample(table, name)[:1])
