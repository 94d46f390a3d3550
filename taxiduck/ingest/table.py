"""A user's file, opened far enough to know its columns, and SQL that reads a column as a time, number or text."""

import csv
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Session, identifier, literal
from taxiduck.workspace.quoting import file_list, read_parquet


def plain_name(column: str) -> str:
    return re.sub(r"[\W_]+", "_", column.strip().lower()).strip("_")


@dataclass
class Table:
    path: Path
    scan: str
    types: dict[str, str]
    timezone: str
    in_place: bool
    options: dict[str, Any] = field(default_factory=dict)
    """What the user said at ingest."""
    title: list[list[str]] = field(default_factory=list)
    """The cells of the lines above the header."""
    headerless: bool = False
    """The columns are then called column1, column2 and so on."""
    broken: str = "false"
    """SQL that is true for a row with too many or too few fields."""

    def find(self, *names: str) -> str | None:
        """The file's own spelling of the first of these columns that it has."""
        spelling = {plain_name(column): column for column in reversed(self.types)}
        return next((spelling[name] for name in names if name in spelling), None)

    def has(self, *names: str) -> bool:
        return all(self.find(name) for name in names)

    def time(self, *names: str) -> str | None:
        if not (column := self.find(*names)):
            return None
        if self.types[column] == "TIMESTAMP WITH TIME ZONE":
            return f"timezone({literal(self.timezone)}, {identifier(column)})"
        return f"try_cast({identifier(column)} AS TIMESTAMP)"

    def number(self, *names: str) -> str | None:
        return f"try_cast({identifier(column)} AS DOUBLE)" if (column := self.find(*names)) else None

    def text(self, *names: str) -> str | None:
        return f"{value}::VARCHAR" if (value := self.label(*names)) else None

    def label(self, *names: str) -> str | None:
        """An id. Where it was stored as a DOUBLE it must not become the text '132.0'."""
        if not (column := self.find(*names)):
            return None
        is_fraction = self.types[column].startswith(("DOUBLE", "FLOAT", "DECIMAL"))
        return f"try_cast({identifier(column)} AS BIGINT)" if is_fraction else identifier(column)


def open_table(session: Session, path: Path) -> Table:
    with path.open("rb") as file:
        opening = file.read(1 << 16)
    if not opening.strip():
        raise TaxiduckError("the file is empty.")
    if opening.startswith(b"PAR1"):
        return _open_parquet(session, path)
    if path.suffix.lower() == ".parquet" or b"\0" in opening:
        raise TaxiduckError("it is not a Parquet or CSV file. If it was downloaded, download it again.")
    names = next(csv.reader(opening.decode("utf-8-sig", errors="replace").splitlines()[:1]), [])
    types = dict.fromkeys(names, "VARCHAR")
    columns = ", ".join(f"{literal(name)}: 'VARCHAR'" for name in types)
    scan = f"read_csv({file_list([path])}, auto_detect = false, header = true, columns = {{{columns}}})"
    return Table(path, scan, types, session.layout.timezone, in_place=False)


def _open_parquet(session: Session, path: Path) -> Table:
    with path.open("rb") as file:
        file.seek(-4, 2)
        if file.read() != b"PAR1":
            raise TaxiduckError("the Parquet file is cut short. Download or copy it again.")
    scan = read_parquet([path])
    try:
        relation = session.connection.sql(f"FROM {scan}")
    except (duckdb.Error, UnicodeDecodeError) as error:
        raise TaxiduckError(f"the Parquet file is damaged ({str(error).splitlines()[0]}).") from None
    types = dict(zip(relation.columns, map(str, relation.types), strict=True))
    return Table(path, scan, types, session.layout.timezone, in_place=True)
