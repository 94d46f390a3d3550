"""What a user gives to `ingest`, sorted into paths, databases' tables and frames."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from taxiduck.errors import UsageError
from taxiduck.ingest.databases import DatabaseTable
from taxiduck.ingest.fileless import Fileless
from taxiduck.ingest.frames import Frame
from taxiduck.tables.databases import TableAddress
from taxiduck.tables.expressions import is_expression
from taxiduck.workspace.database_urls import is_url, refuse_password
from taxiduck.workspace.frames import is_frame, type_name


@contextmanager
def inputs_of(given: Sequence[object], table: str | None, name: str | None) -> Iterator[list[str | Path | Fileless]]:
    """`table` is for the URLs among them, and `name` for the one frame."""
    frames = [value for value in given if is_frame(value) or is_expression(value)]
    for value in given:
        if isinstance(value, str):
            refuse_password(value)
        elif not (isinstance(value, os.PathLike) or is_frame(value) or is_expression(value)):
            raise UsageError(
                "ingest takes paths, URLs of databases, Ibis tables, and Polars, pandas or Arrow frames, "
                f"not {type_name(value)}."
            )
    if table is not None and not (isinstance(table, str) and any(map(is_url, given))):
        raise UsageError(
            "--table names a table of the database whose URL is given, as in "
            "`ingest postgresql://HOST/DATABASE --table trips` or `ingest sqlite:///fleet.db --table trips`."
        )
    if name is not None and len(frames) != 1:
        raise UsageError("name= is for one frame or Ibis table.")
    with TemporaryDirectory(prefix="taxiduck-") as folder:

        def input_of(position: int, value: object) -> str | Path | Fileless:
            if isinstance(value, str):
                return DatabaseTable(TableAddress.parse(value, table)) if is_url(value) else value
            if isinstance(value, os.PathLike):
                return Path(value)
            return Frame(value, name, Path(folder) / f"{position}.parquet")

        yield [input_of(position, value) for position, value in enumerate(given)]
