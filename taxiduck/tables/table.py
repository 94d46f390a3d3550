"""A user's file, opened far enough to know its columns, and SQL that reads a column as a time, number or text."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from taxiduck.errors import TaxiduckError
from taxiduck.tables.dates import Clock, formatted_time_sql, is_unambiguous, time_sql
from taxiduck.tables.locale_inference import date_order, decimal_mark
from taxiduck.tables.messages import log
from taxiduck.workspace import Session, identifier, literal

_SAMPLE_ROWS = 2_000
INFERRED = "inferred"
"""Among the options of a part of a database's table: what was inferred from the whole table."""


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
    filtered: str | None = None
    """SQL that is true for a row that --where leaves out."""
    partition_columns: list[str] = field(default_factory=list)
    """Those that come from the names of folders, as in year=2023, and not from the file."""
    repeated_rows: int = 0
    """How many rows the scan leaves out, because another file of the same archive has them."""
    with_shared_rows: tuple[str, int] | None = None
    """Where the files of an archive share only some rows: `scan` and `repeated_rows` if those all stay."""
    garbled: dict[str, str] = field(default_factory=dict)
    """For each column with bytes that are not valid in the file's encoding, why it cannot be read."""
    int96: set[str] = field(default_factory=set)
    """Parquet columns of times that do not say whether they are UTC. Emptied once the user is warned."""
    has_order: bool = True
    """A database's table has none, so no row of it is later than another."""
    # Not arguments, so that `dataclasses.replace` gives a table that reads afresh.
    inferred: dict[str, Any] = field(default_factory=dict, init=False)
    _numbers: dict[str, str] = field(default_factory=dict, init=False)
    _samples: dict[str, list[str]] = field(default_factory=dict, init=False)

    @property
    def timezone(self) -> str:
        return self.session.layout.timezone

    @property
    def row_flags(self) -> dict[str, str]:
        """The fields that every raw table has, whatever the layout."""
        return {"broken": self.broken} | ({"filtered": self.filtered} if self.filtered else {})

    def infer(self, question: str, answer: Callable[[], Any]) -> Any:
        """Decided once for the file. A part of a database's table has the answer of the whole."""
        if question not in self.inferred:
            of_whole = self.options.get(INFERRED, {})
            self.inferred[question] = of_whole[question] if question in of_whole else answer()
        return self.inferred[question]

    def can_read_in_place(self, fields: Iterable[str]) -> bool:
        """Whether this SQL needs nothing but the file as it is."""
        sql = " ".join([*fields, *self.row_flags.values()])
        patterns = (rf"(?i)(?<!\w){re.escape(identifier(column)[1:-1])}(?!\w)" for column in self.partition_columns)
        return self.in_place and not any(re.search(pattern, sql) for pattern in patterns)

    def find(self, *names: str) -> str | None:
        """The file's own spelling of the first of these columns that it has, or that --map gives."""
        keys = [name.replace("_", "").replace(".", "") for name in names]
        column = next((found[key] for found in self._spellings for key in keys if key in found), None)
        if column in self.garbled:
            raise TaxiduckError(self.garbled[column])
        return column

    @staticmethod
    def is_called(column: str, *names: str) -> bool:
        return _key(column) in (name.replace("_", "") for name in names)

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
            return self._clock(column).from_instant(identifier(column))
        if column in self.int96 and not (self._clock(column).written_in or self.options.get("ignore_offsets")):
            self.int96.clear()
            log.warning(
                "%s has INT96 times, which Spark and Hive write in UTC. They are read as local time. "
                "If they are UTC, give --timezone UTC, and if not, --ignore-offsets.",
                self.path.name,
            )
        if self.types[column].startswith(("TIMESTAMP", "DATE")):
            return self._clock(column).from_naive(f"try_cast({identifier(column)} AS TIMESTAMP)")
        return self.time_from_text(f"{identifier(column)}::VARCHAR")

    def time_from_text(self, text: str) -> str:
        sample, clock = self.sample(text), self._clock(text)
        if given := self.options.get("date_format"):
            sql = formatted_time_sql(f"trim({text})", sample, clock, given)
            if (share := self._share_read(sql, text)) > 0.5:
                return sql
            if not is_unambiguous(sample):
                if share:  # as when the day and the month are the wrong way round
                    sample = self.sample(f"if({sql} IS NULL, {text}, NULL)")
                raise TaxiduckError(f"its times, such as {sample[0]!r}, do not fit --date-format {given!r}.")
        sql = time_sql(text, sample, clock, lambda: self._date_order(text))
        if any(re.search(r"\d", value) for value in sample) and not self._share_read(sql, text):
            raise TaxiduckError(
                f"its times, such as {sample[0]!r}, cannot be read. Write them like 2024-03-14 08:30:00, "
                "or give --date-format."
            )
        return sql

    def number(self, *names: str, is_count: bool = False) -> str | None:
        if not (column := self.find(*names)):
            return None
        name = identifier(column)
        if self.types[column] != "VARCHAR":
            return f"try_cast({name} AS DOUBLE)"
        mark = self.options.get("decimal") or self.infer(
            f"decimal mark of {column}", lambda: decimal_mark(self._first_cells, column, self.separator)
        )
        sql = f"staging.read_number({name}, {mark == 'comma'})"
        if mark is None:
            advice = f"' in {column} could have a decimal mark or a thousands mark. Give --decimal point or comma."
            marks = "," if self.separator == "," else ".,"
            ambiguous = rf"regexp_matches({name}, '^\D*[1-9]\d{{0,2}}[{marks}]\d{{3}}\D*$')"
            refusal = f"error('''' || {name} || {literal(advice)})"
            # No count has three decimals, so its mark is for thousands.
            thousands = f"staging.read_number(translate({name}, '.,', ''), false)"
            sql = f"CASE WHEN {ambiguous} THEN {thousands if is_count else refusal} ELSE {sql} END"
        self._numbers[column] = sql
        return sql

    def unreadable_numbers(self) -> list[tuple[str, str]]:
        """The columns read as numbers in which most values are not, each with such a value."""
        checks = [
            f"CASE WHEN count({sql}) < count(nullif(trim({name}), '')) / 2 THEN max({name}) END"
            for column, sql in self._numbers.items()
            if (name := identifier(column))
        ]
        query = f"SELECT {', '.join(checks)} FROM (FROM {self.scan} WHERE NOT {self.broken} LIMIT 200)"
        found = zip(self._numbers, self.session.rows(query)[0] if checks else (), strict=True)
        return [(column, value) for column, value in found if value and re.search(r"\d", value)]

    def has_another_header(self) -> bool:
        """Whether exports with their columns in another order were joined into this file."""
        names = [column.lower() for column in self.types]
        cells = "[" + ", ".join(f"lower(trim({identifier(column)}::VARCHAR))" for column in self.types) + "]"
        known = f"len(list_intersect({cells}, {literal(names)})) > {len(names) / 2}"
        return bool(
            self.session.rows(f"SELECT 1 FROM {self.scan} WHERE {known} AND {cells} <> {literal(names)} LIMIT 1")
        )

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
            # Not in the macro, which the sources of earlier releases call too.
            name = identifier(column)
            is_id = f"try_cast({name} AS INTEGER) IS NOT NULL OR lower(trim({name})) NOT IN ('none', '(blank)')"
            return f"CASE WHEN {is_id} THEN staging.read_id({name}) END"
        is_fraction = self.types[column].startswith(("DOUBLE", "FLOAT", "DECIMAL"))
        return f"try_cast({identifier(column)} AS BIGINT)" if is_fraction else identifier(column)

    def sample(self, text: str) -> list[str]:
        """The first values of a text expression that are not empty."""
        query = (
            f"SELECT trim({text}) FROM {self.scan} WHERE trim({text}) <> '' AND NOT {self.broken} LIMIT {_SAMPLE_ROWS}"
        )
        if query not in self._samples:
            self._samples[query] = [value for (value,) in self.session.rows(query)]
        return list(self._samples[query])

    @cached_property
    def _spellings(self) -> list[dict[str, str]]:
        mapped = {
            _key(to): own for column, to in self.options.get("map", {}).items() if (own := self.own_column(column))
        }
        others = [column for column in reversed(self.types) if column not in mapped.values()]
        in_file = {_key(column): column for column in others if column not in self.partition_columns}
        return [mapped, in_file, {_key(column): column for column in others if column in self.partition_columns}]

    def _share_read(self, sql: str, text: str) -> float:
        first_rows = f"FROM {self.scan} WHERE trim({text}) <> '' AND NOT {self.broken} LIMIT 200"
        return float(self.session.value(f"SELECT avg(({sql} IS NOT NULL)::INTEGER) FROM ({first_rows})") or 0)

    def _clock(self, sql: str) -> Clock:
        named_utc = re.search(r"(?i)(?<![a-z])(utc|gmt)\W*$", sql.removesuffix("::VARCHAR"))
        as_written = bool(self.options.get("ignore_offsets"))
        written_in = self.options.get("timezone") or ("UTC" if named_utc and not as_written else None)
        return Clock(self.timezone, written_in, as_written)

    @cached_property
    def _first_cells(self) -> dict[str, set[str]]:
        columns = [column for column, type_ in self.types.items() if type_ == "VARCHAR"]
        rows = self.session.rows(f"SELECT {', '.join(map(identifier, columns))} FROM {self.scan} LIMIT {_SAMPLE_ROWS}")
        return {column: {row[i].strip() for row in rows if row[i]} for i, column in enumerate(columns)}

    def _date_order(self, text: str) -> str:
        values = f"SELECT {text} AS value FROM {self.scan} WHERE NOT {self.broken}"
        given = self.options.get("date_order")
        return str(given or self.infer("date order", lambda: date_order(self.session, values, self.usual_date_order)))


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"_(utc|gmt|local)$|_", "", plain_name(name))
