"""A table's columns by the fields that they hold, with a record of those that a layout took."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

from taxiduck.ingest.reading import Misreading
from taxiduck.tables.cells import TIME_OF_DAY, mostly
from taxiduck.tables.dates import has_time_of_day
from taxiduck.tables.messages import log
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier, literal

_DAY_ZERO = "1899-12-3[01][ T]"  # the date that Excel and Access give to a time of day
_ONLY_ON_A_24_HOUR_CLOCK = r"(^|[ T])(00?|1[3-9]|2[0-3]):\d\d"


class Columns:
    def __init__(self, table: Table, names: Mapping[str, Sequence[str]]) -> None:
        """`names` has the names that each field's column may have, led by the field's own."""
        self.table, self._names = table, names
        self.taken: dict[str, str] = {}

    def find(self, field: str) -> str | None:
        return self.table.find(*self._names[field])

    def names(self, field: str) -> Sequence[str]:
        return self._names.get(field, ())

    def is_mapped(self, field: str) -> bool:
        return field in self.table.options.get("map", {}).values()

    def sample(self, field: str) -> list[str]:
        column = self.find(field)
        return self.table.sample(f"{identifier(column)}::VARCHAR") if column else []

    def take(self, field: str) -> Sequence[str]:
        if column := self.find(field):
            self.taken[field] = column
        return self._names[field]

    def number(self, field: str) -> str | None:
        return self.table.number(*self.take(field))

    def text(self, field: str) -> str | None:
        return self.table.text(*self.take(field))

    def label(self, field: str) -> str | None:
        return self.table.label(*self.take(field))

    def type_of(self, field: str) -> str:
        return self.table.types.get(self.find(field) or "", "")

    def is_time_of_day(self, field: str) -> bool:
        return bool(self._time_of_day(field))

    def _time_of_day(self, field: str) -> str | None:
        """SQL for it as text, if the field has times with no date of their own."""
        sample, text = self.sample(field), f"{identifier(self.find(field) or '')}::VARCHAR"
        if self.type_of(field) in ("VARCHAR", "TIME") and mostly(sample, TIME_OF_DAY):
            return text
        if len({*sample}) > 1 and mostly(sample, _DAY_ZERO + TIME_OF_DAY.removeprefix("(?i)")):
            return f"regexp_replace(trim({text}), '^{_DAY_ZERO}', '')"
        if self.table.options.get("date_format", "").endswith(" %H%M") and mostly(sample, r"\d{1,4}"):
            return f"if(length(trim({text})) BETWEEN 1 AND 4, lpad(trim({text}), 4, '0'), NULL)"
        return None

    def is_date(self, field: str) -> bool:
        """Whether the field has dates with no time of day."""
        if self.type_of(field).startswith("TIMESTAMP") or self.is_time_of_day(field):
            return False
        return not has_time_of_day(self.sample(field), self.table.options.get("date_format"))

    def time(self, field: str, date: str, hour: str | None = None, am_pm: Sequence[str] = ()) -> str | None:
        """Local time. Times of day get their day from the field `date`, and dates their time from the field `hour`."""
        table, column = self.table, self.find(field)
        names = self.take(field)
        time_of_day = self._time_of_day(field)
        if not column or (table.types[column].startswith("TIMESTAMP") and not time_of_day):
            return table.time(*names)
        text = time_of_day or f"{identifier(column)}::VARCHAR"
        if half := table.find(*am_pm):
            self.taken[am_pm[0]] = half
            needs_none = f"regexp_matches({text}, {literal(_ONLY_ON_A_24_HOUR_CLOCK)})"
            text = f"(trim({text}) || if({needs_none}, '', ' ' || trim({identifier(half)})))"
        if time_of_day:
            return table.time_from_text(f"({self._day(column, date)} || ' ' || trim({text}))")
        if not self.is_date(field):
            return table.time_from_text(text) if half else table.time(*names)
        if hour and (hours := self.number(hour)):
            if table.session.rows(f"SELECT min({hours}), max({hours}) FROM {table.scan}") == [(1, 24)]:
                log.warning(
                    "%s: %s runs from 1 to 24, and 1 is taken as the hour from 01:00. If it is the hour that ends "
                    "then, number the hours from 0.",
                    table.path.name, self.find(hour),
                )  # fmt: skip
            return f"staging.seconds_after({table.time(*names)}, {hours} * 3600)"
        if table.session.layout.step < timedelta(days=1):
            raise Misreading(
                f"{column} has dates and no time of day. Name the times with --map COLUMN={field} or the hours with "
                f"--map COLUMN={hour}, or use --step 1d."
            )
        return table.time(*names)

    def _day(self, column: str, field: str) -> str:
        if (date := self.find(field)) and date != column:
            self.take(field)
            return f"regexp_replace(trim({identifier(date)}::VARCHAR), '[ T]00:00(:00)?$', '')"
        if "date" not in self.table.options:
            raise Misreading(f"{column} has times of day and no date. Give --date, or --map COLUMN={field}.")
        return f"'{self.table.options['date']}'"
