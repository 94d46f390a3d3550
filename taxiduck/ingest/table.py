"""A user's file, opened far enough to know its columns, and SQL that reads a column as a time, number or text."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.files.dates import DAY_AND_MONTH, Clock, time_sql
from taxiduck.workspace import Session, identifier, literal

_SAMPLE_ROWS = 2_000
_SURELY_A_DECIMAL = (
    r"[-+]?[$€£]?(?:(?:\d+|\d{{1,3}}(?:{other}\d{{3}})+){mark}(?:\d{{1,2}}|\d{{4,}})|(?:0|\d{{4,}}){mark}\d+) ?[$€£]?"
)


def plain_name(column: str) -> str:
    return re.sub(r"[\W_]+", "_", column.strip().lower()).strip("_")


@dataclass
class Table:
    session: Session
    path: Path
    scan: str
    types: dict[str, str]
    in_place: bool
    options: dict[str, Any] = field(default_factory=dict)
    """What the user said at ingest."""
    title: list[list[str]] = field(default_factory=list)
    """The cells of the lines above the header."""
    headerless: bool = False
    """The columns are then called column1, column2 and so on."""
    broken: str = "false"
    """SQL that is true for a row with too many or too few fields."""
    separator: str = ","
    usual_date_order: str | None = None
    """Set by a layout whose publisher has one order, for files whose dates do not show it."""
    _day_first: bool | None = None

    @property
    def timezone(self) -> str:
        return self.session.layout.timezone

    def find(self, *names: str) -> str | None:
        """The file's own spelling of the first of these columns that it has, or that --map gives."""
        keys = [name.replace("_", "") for name in names]
        return next((found[key] for found in self._spellings for key in keys if key in found), None)

    def has(self, *names: str) -> bool:
        return all(self.find(name) for name in names)

    def own_column(self, name: str) -> str | None:
        """The column that the user means by this name, whatever --map makes of it."""
        return next((column for column in self.types if _key(column) == _key(name)), None)

    def time(self, *names: str) -> str | None:
        """Local wall-clock time."""
        if not (column := self.find(*names)):
            return None
        if self.types[column] == "TIMESTAMP WITH TIME ZONE":
            return self._clock.from_instant(identifier(column))
        if self.types[column].startswith(("TIMESTAMP", "DATE")):
            return self._clock.from_naive(f"try_cast({identifier(column)} AS TIMESTAMP)")
        return self.time_from_text(f"{identifier(column)}::VARCHAR")

    def time_from_text(self, text: str) -> str:
        return time_sql(text, self.sample(text), self._clock, lambda: self._day_comes_first(text))

    def number(self, *names: str) -> str | None:
        if not (column := self.find(*names)):
            return None
        name = identifier(column)
        if self.types[column] != "VARCHAR":
            return f"try_cast({name} AS DOUBLE)"
        if self._decimal_mark is None:
            advice = f"' in {column} could have a decimal mark or a thousands mark. Give --decimal point or comma."
            unsure = rf"regexp_matches({name}, '^\D*[1-9]\d{{0,2}}[.,]\d{{3}}\D*$')"
            failure = f"error('''' || {name} || {literal(advice)})"
            return f"CASE WHEN {unsure} THEN {failure} ELSE staging.read_number({name}, false) END"
        return f"staging.read_number({name}, {self._decimal_mark == 'comma'})"

    def text(self, *names: str) -> str | None:
        column = self.find(*names)
        if column and self.types[column] == "VARCHAR":
            return f"nullif(trim({identifier(column)}), '')"
        return f"{value}::VARCHAR" if (value := self.label(*names)) else None

    def label(self, *names: str) -> str | None:
        """An id. One that was a DOUBLE on its way here must not become the text '132.0'."""
        if not (column := self.find(*names)):
            return None
        if self.types[column] == "VARCHAR":
            return f"staging.read_id({identifier(column)})"
        is_fraction = self.types[column].startswith(("DOUBLE", "FLOAT", "DECIMAL"))
        return f"try_cast({identifier(column)} AS BIGINT)" if is_fraction else identifier(column)

    def sample(self, text: str) -> list[str]:
        """The first values of a text expression that are not empty."""
        query = (
            f"SELECT trim({text}) FROM {self.scan} WHERE trim({text}) <> '' AND NOT {self.broken} LIMIT {_SAMPLE_ROWS}"
        )
        return [value for (value,) in self.session.rows(query)]

    @cached_property
    def _spellings(self) -> list[dict[str, str]]:
        mapped = {
            _key(to): own for column, to in self.options.get("map", {}).items() if (own := self.own_column(column))
        }
        return [mapped, {_key(column): column for column in reversed(self.types) if column not in mapped.values()}]

    @property
    def _clock(self) -> Clock:
        return Clock(self.timezone, self.options.get("timezone"))

    @cached_property
    def _decimal_mark(self) -> str | None:
        """It matters only for values like 1,234. None if the file does not show it."""
        if "decimal" in self.options:
            return str(self.options["decimal"])
        columns = ", ".join(identifier(column) for column, type_ in self.types.items() if type_ == "VARCHAR")
        rows = self.session.rows(f"SELECT {columns} FROM {self.scan} LIMIT {_SAMPLE_ROWS}")
        cells = {cell.strip() for row in rows for cell in row if cell}
        points, commas = (
            sum(map(bool, map(re.compile(_SURELY_A_DECIMAL.format(mark=mark, other=other)).fullmatch, cells)))
            for mark, other in ((r"\.", ","), (",", r"\."))
        )
        if points or commas:
            return "comma" if commas > points else "point"
        return "point" if self.separator == "," else None

    def _day_comes_first(self, text: str) -> bool:
        """Decided once for the file, by the user or by a number over 12."""
        if "date_order" in self.options:
            return bool(self.options["date_order"] == "dmy")
        if self._day_first is None:
            self._day_first = self._order_shown(text, f"LIMIT {_SAMPLE_ROWS}")
        if self._day_first is None:
            self._day_first = self._order_shown(text, "", last_resort=True)
        return bool(self._day_first)

    def _order_shown(self, text: str, limit: str, last_resort: bool = False) -> bool | None:
        [(day_first, month_first, unsure)] = self.session.rows(f"""
            SELECT count(*) FILTER (a > 12 AND b <= 12), count(*) FILTER (b > 12 AND a <= 12),
                min(value) FILTER (a <> b)
            FROM (
                SELECT value, try_cast(part.a AS INTEGER) AS a, try_cast(part.b AS INTEGER) AS b
                FROM (
                    SELECT {text} AS value, regexp_extract({text}, '{DAY_AND_MONTH}', ['a', 'b']) AS part
                    FROM {self.scan} WHERE NOT {self.broken} {limit}
                )
            )
        """)
        if min(day_first, month_first) > max(day_first, month_first) / 20:
            raise TaxiduckError(
                "some of its dates have the day first and some the month. Give --date-order dmy or mdy."
            )
        if day_first or month_first:
            return bool(day_first > month_first)
        if not last_resort or unsure is None:
            return None
        if re.match(r"\s*\d+\.", unsure):  # no country writes the month first with dots
            return True
        if self.usual_date_order:
            return self.usual_date_order == "dmy"
        raise TaxiduckError(
            f"its dates, such as {unsure!r}, could have the day or the month first. Give --date-order dmy or mdy."
        )


def _key(name: str) -> str:
    return plain_name(name).replace("_", "")
