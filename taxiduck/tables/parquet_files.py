"""Parquet as a table."""

from pathlib import Path

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.tables.errors import GET_IT_AGAIN
from taxiduck.tables.limits import MOST_COLUMNS
from taxiduck.tables.table import Table
from taxiduck.workspace import Session
from taxiduck.workspace.quoting import file_list, read_parquet

PARQUET_MAGIC = b"PAR1"
DAY, CHECKSUM = BOOKKEEPING = "taxiduck_day", "taxiduck_checksum"
"""The columns that are added to the copy of a database's table. No layout sees them."""


def open_parquet(session: Session, path: Path, file: Path) -> Table:
    with file.open("rb") as content:
        content.seek(-4, 2)
        if content.read() != PARQUET_MAGIC:
            raise TaxiduckError(f"the Parquet file is cut short. {GET_IT_AGAIN}")
    try:
        types = types_of(session, read_parquet([file]))
    except (duckdb.Error, UnicodeDecodeError) as error:
        raise TaxiduckError(f"the Parquet file is damaged ({str(error).splitlines()[0]}). {GET_IT_AGAIN}") from None
    if len(types) > MOST_COLUMNS:
        raise TaxiduckError(f"it has {len(types):,} columns, and the limit is {MOST_COLUMNS:,}.")
    # Columns with these names would hide the ones by which a scan in place tells its files and rows apart.
    in_place = not {"file_index", "file_row_number"} & {name.lower() for name in types}
    own = {name: type_ for name, type_ in types.items() if name not in BOOKKEEPING}
    return Table(session, path, read_parquet([file]), own, in_place, has_order=CHECKSUM not in types)


def int96_columns(session: Session, files: list[Path]) -> set[str]:
    query = f"SELECT DISTINCT name FROM parquet_schema({file_list(files)}) WHERE type = 'INT96'"
    return {name for (name,) in session.rows(query)} if files else set()


def types_of(session: Session, scan: str) -> dict[str, str]:
    relation = session.connection.sql(f"FROM {scan}")
    return dict(zip(relation.columns, map(str, relation.types), strict=True))
