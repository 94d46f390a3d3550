"""Ingesting a frame or an Ibis expression. It is known again by its types and rows, in whatever order they come."""

import hashlib
from pathlib import Path
from typing import Any

import duckdb

from taxiduck.errors import UsageError
from taxiduck.ingest.fileless import Fileless
from taxiduck.ingest.reports import Report
from taxiduck.ingest.sources import add_new_source, are_other_rows, as_bad_file, was_read_with
from taxiduck.tables.databases import database_errors
from taxiduck.tables.expressions import is_expression, with_plain_types, write_rows
from taxiduck.workspace import Source, Transaction
from taxiduck.workspace.frames import to_arrow
from taxiduck.workspace.quoting import read_parquet


class FrameRows(Fileless):
    def __init__(self, rows: Any, name: str | None, file: Path) -> None:
        """The rows are written to the file at once. Frames of the same name are versions, as files of one path are."""
        if name is not None and not (isinstance(name, str) and name.strip() and name.isprintable() and "/" not in name):
            raise UsageError(f"{name!r} cannot be the name of a frame. Give a plain one, such as 'trips-may'.")
        self._file = file
        (_write_expression if is_expression(rows) else _write_frame)(rows, file)
        with as_bad_file("The frame"):
            self._digest = _digest(file)
        self._unnamed = f"frame://frame-{self._digest[:8]}"
        self.name = f"frame://{name.strip()}" if name else self._unnamed

    def add(self, transaction: Transaction, options: dict[str, Any], report: Report) -> list[Source]:
        # The same rows take the name, so that the next frame of that name is a version of them.
        unnamed = [other for other in transaction.manifest.sources if other.path == self._unnamed != self.name]
        unnamed = [other for other in unnamed if not are_other_rows(other.options, options)]
        options = next((other.options for other in unnamed if was_read_with(other, options)), options)
        source = Source(0, self.name, self._file.stat().st_size, 0, self._digest, "", options=options)
        return [add_new_source(transaction, source, report, self._file, replaced=unnamed)]

    def is_origin_of(self, source: Source) -> bool:
        return source.digest == self._digest


def _write_expression(expression: Any, file: Path) -> None:
    with as_bad_file("The expression"), database_errors():
        table = expression.as_table()
        backend = table.get_backend()
        backend.to_pyarrow(table.limit(0))  # hands the database any frames and functions that the expression uses
        write_rows(backend, with_plain_types(table), file)


def _write_frame(frame: Any, file: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        pq.write_table(to_arrow(frame, "The frame"), file)
    except pa.ArrowNotImplementedError as error:
        raise UsageError(f"The frame has a column that Parquet cannot hold: {error}. Drop it.") from None


def _digest(file: Path) -> str:
    """Of every value, and of the types, since a time and an instant hash alike."""
    with duckdb.connect(config={"threads": 1}) as connection:
        rows = connection.sql(f"FROM {read_parquet([file])}")
        content = (
            rows.columns,
            list(map(str, rows.types)),
            rows.aggregate("count(*), sum(hash(*COLUMNS(*)))").fetchall(),
        )
    return hashlib.sha256(repr(content).encode()).hexdigest()[:32]
