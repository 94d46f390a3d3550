"""The rows on which a reading is checked."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from taxiduck.areas import AreaScheme
from taxiduck.ingest.layouts.series import scratch_table
from taxiduck.ingest.reading import Reading
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier

_SAMPLE_ROWS = 5_000
_MOST_UNREAD_COLUMNS = 60
_NUMBERS = "pickup_lat pickup_lon dropoff_lat dropoff_lon km seconds fare total passengers trips"
KINDS_OF_RIDE = ("vendor", "company", "payment_code", "rate_code")
_FIELDS = {
    **dict.fromkeys(KINDS_OF_RIDE, "VARCHAR"),
    **dict.fromkeys(("pickup_at", "dropoff_at", "requested_at", "slot"), "TIMESTAMP"),
    **dict.fromkeys(("pickup_id", "dropoff_id", "origin", "destination", "taxi", "unserved"), "VARCHAR"),
    **dict.fromkeys(_NUMBERS.split(), "DOUBLE"),
}


@dataclass(frozen=True)
class Sample:
    table: Table
    reading: Reading
    scheme: AreaScheme
    rows: str
    """A relation with the reading's fields, NULL where it has none, and its unread columns as text."""
    unread: dict[str, str]
    """For each column that is neither read nor kept, its name in `rows`."""

    def row(self, query: str) -> tuple[Any, ...]:
        return self.table.session.rows(query)[0]

    def has(self, *fields: str) -> bool:
        """Whether the reading has any of these."""
        return any(map(self.reading.fields.get, fields))

    def column(self, *fields: str) -> str:
        """The column behind the first of these fields, for messages."""
        return next((self.reading.columns[field] for field in fields if field in self.reading.columns), fields[0])

    def for_each(self, columns: dict[str, str], aggregate: str) -> dict[str, Any]:
        """`aggregate` has {0} in the place of a column."""
        if not columns:
            return {}
        values = self.row(f"SELECT {', '.join(map(aggregate.format, columns.values()))} FROM {self.rows}")
        return dict(zip(columns, values, strict=True))


def unread_columns(table: Table, reading: Reading) -> list[str]:
    kept = map(table.own_column, table.options.get("keep", ())) if reading.fields.get("extra") else ()
    used = {*reading.columns.values(), *kept}
    return [column for column in table.types if column not in used] if reading.columns else []


@contextmanager
def samples(table: Table, reading: Reading, scheme: AreaScheme) -> Iterator[list[Sample]]:
    """The file's first rows. If it has more, then some from all over it, and last all of them."""
    columns = unread_columns(table, reading)[:_MOST_UNREAD_COLUMNS]
    unread = {column: f"unread_{position}" for position, column in enumerate(columns)}
    fields = {name: f"CAST({reading.fields.get(name) or 'NULL'} AS {type_})" for name, type_ in _FIELDS.items()}
    fields |= {name: f"if(abs({fields[name]}) < 1e12, {fields[name]}, NULL)" for name in _NUMBERS.split()}  # finite
    selected = [
        *(f"{sql} AS _{name}" for name, sql in fields.items()),
        *(f"nullif(trim({identifier(column)}::VARCHAR), '') AS _{name}" for column, name in unread.items()),
    ]

    def query(scan: str) -> str:
        # The underscores keep a field's SQL from meaning another field where the file has a column of that name.
        return f"""
            SELECT COLUMNS('^_(.*)') AS '\\1'
            FROM (SELECT {", ".join(selected)} FROM {scan} WHERE NOT ({" OR ".join(table.row_flags.values())}))
            WHERE staging.is_time(coalesce(_pickup_at, _slot))
        """

    session, relations = table.session, ["first_rows"]
    with scratch_table(session, "first_rows", f"{query(table.scan)} LIMIT {_SAMPLE_ROWS}"), ExitStack() as stack:
        if session.value("SELECT count(*) FROM first_rows") == _SAMPLE_ROWS:
            if not reading.publisher:  # whose files are alike throughout, unlike joined exports or totals at the end
                # By hash, since DuckDB's own sampling does not repeat with several threads.
                mixed = f"(FROM {table.scan} ORDER BY hash(*COLUMNS(*)) LIMIT {_SAMPLE_ROWS})"
                stack.enter_context(scratch_table(session, "random_rows", query(mixed)))
                relations.append("random_rows")
            relations.append(f"({query(table.scan)})")
        yield [Sample(table, reading, scheme, rows, unread) for rows in relations]
