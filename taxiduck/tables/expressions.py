"""The rows of an Ibis expression, written to Parquet a batch at a time."""

from __future__ import annotations

import sys
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taxiduck.tables.databases import database_errors
from taxiduck.tables.parquet_files import BOOKKEEPING

if TYPE_CHECKING:
    import ibis
    import pyarrow as pa

BATCH_ROWS = 20_000


def is_expression(value: object) -> bool:
    """Whether it is one of Ibis's. Does not import Ibis."""
    return isinstance(value, getattr(sys.modules.get("ibis"), "Expr", ()))


def with_plain_types(table: ibis.Table) -> ibis.Table:
    """Only those that every driver, Arrow and DuckDB agree on. Any other becomes text, as in an export."""
    return table.select(_plain(table[name]).name(name) for name in table.columns)


def _plain(column: ibis.Column) -> ibis.Column:
    import ibis

    type_ = column.type()
    if type_.is_timestamp() or type_.is_date():
        # Python has no value for infinity, which some logs have as the end of a ride that is under way.
        return column.between(*(ibis.literal(day).cast(type_) for day in ("1000-01-01", "9999-01-01"))).ifelse(
            column, None
        )
    if type_.is_decimal() and type_.scale != 0:  # a whole one may be an id that a float would round
        is_money = (type_.precision, type_.scale) == (19, 4)  # which PostgreSQL casts only to a decimal
        return (column.cast("decimal(20, 4)") if is_money else column).cast("float64")
    is_plain = type_.is_integer() or type_.is_floating() or type_.is_boolean() or type_.is_string()
    return column if is_plain else column.cast("string")


def arrow_schema(backend: ibis.BaseBackend, table: ibis.Table) -> pa.Schema:
    """SQLite's values are text, as a CSV file's are, since a column there may hold values of any type."""
    import pyarrow as pa

    def stored_as(field: pa.Field) -> pa.DataType:
        if backend.name == "sqlite" and field.name not in BOOKKEEPING:
            return pa.string()
        if pa.types.is_integer(field.type) and field.type.bit_width < 64:  # Ibis takes MySQL's YEAR for a byte
            return pa.int64()
        return pa.timestamp("us", field.type.tz and "UTC") if pa.types.is_timestamp(field.type) else field.type

    return pa.schema((field.name, stored_as(field)) for field in table.schema().to_pyarrow())


def write_rows(backend: ibis.BaseBackend, table: ibis.Table, file: Path) -> int:
    """Returns how many there were."""
    import pyarrow.parquet as pq

    rows = 0
    with pq.ParquetWriter(file, arrow_schema(backend, table)) as writer, closing(batches(backend, table)) as stream:
        for batch in stream:
            writer.write_batch(batch)
            rows += len(batch)
    return rows


def batches(backend: ibis.BaseBackend, table: ibis.Table) -> Generator[pa.RecordBatch, None, None]:
    import pyarrow as pa

    schema = arrow_schema(backend, table)
    with database_errors():
        if backend.name not in ("sqlite", "mysql"):
            for batch in backend.to_pyarrow_batches(table, chunk_size=BATCH_ROWS):
                yield batch.cast(schema, safe=False)
            return
        # For these two, Ibis would fetch the whole result before it gave the first batch.
        with closing(_streaming_cursor(backend)) as cursor:
            cursor.execute(backend.compile(table))
            while rows := cursor.fetchmany(BATCH_ROWS):
                yield pa.record_batch(list(map(_array, zip(*rows, strict=True), schema.types)), schema)


def _streaming_cursor(backend: ibis.BaseBackend) -> Any:
    if backend.name == "sqlite":
        return backend.con.cursor()
    from MySQLdb.cursors import SSCursor

    return backend.con.cursor(SSCursor)


def _array(values: tuple[object, ...], type_: pa.DataType) -> pa.Array:
    import pyarrow as pa

    if type_ == pa.string():
        return pa.array([None if value is None else str(value) for value in values], type_)
    # MySQL's BIT columns come as bytes.
    return pa.array([int.from_bytes(value) if isinstance(value, bytes) else value for value in values]).cast(type_)
