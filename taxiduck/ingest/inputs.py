"""What a user gives to `ingest`, sorted into paths, databases' tables and frames."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from taxiduck.errors import UsageError
from taxiduck.ingest.databases import DatabaseTable
from taxiduck.ingest.fileless import Fileless
from taxiduck.ingest.frames import FrameRows
from taxiduck.tables.databases import TableAddress
from taxiduck.tables.expressions import is_expression
from taxiduck.workspace.database_urls import is_url, refuse_password
from taxiduck.workspace.frames import is_frame, type_name


@contextmanager
def inputs_of(groups: Sequence[object], table: str | None, name: str | None) -> Iterator[list[str | Path | Fileless]]:
    """Each group is one input, or several. `table` is for the URLs among them, and `name` for the one frame."""
    given = [value for group in groups for value in _members(group)]
    frames = [value for value in given if is_frame(value) or is_expression(value)]
    for value in given:
        if isinstance(value, str | os.PathLike) and not os.path.lexists(value):
            refuse_password(os.fspath(value))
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
            return FrameRows(value, name, Path(folder) / f"{position}.parquet")

        yield [input_of(position, value) for position, value in enumerate(given)]


def _members(group: object) -> list[object]:
    if _is_input(group):
        return [group]
    members = list(group) if isinstance(group, Iterable) and not isinstance(group, bytes | Mapping) else [group]
    for member in members:
        if not _is_input(member):
            # Of a Series or a GroupBy, it is the whole that is wrong.
            wrong = member if isinstance(group, list | tuple | set | Iterator) else group
            raise UsageError(
                "ingest takes paths, URLs of databases, Ibis tables, and Polars, pandas or Arrow frames, "
                f"not {type_name(wrong)}."
            )
    return members


def _is_input(value: object) -> bool:
    return isinstance(value, str | os.PathLike) or is_frame(value) or is_expression(value)
