"""The current rows of a Delta table, through its own library."""

from pathlib import Path

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Session, literal


def delta_as_parquet(session: Session, folder: Path, copy: Path) -> Path:
    try:
        from deltalake import DeltaTable, QueryBuilder
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise TaxiduckError(
            'it is a Delta table. To read those, run `pip install ".[delta]"` in the clone of taxiduck.'
        ) from None
    try:
        table = DeltaTable(folder)
        if any("://" in file and not file.startswith("file:") for file in table.file_uris()):
            raise TaxiduckError("some of the Delta table's files are on another machine. Export it to Parquet first.")
        # A query applies deletion vectors and renamed columns, which the library's Arrow datasets refuse.
        rows = QueryBuilder().register("delta", table).execute("SELECT * FROM delta")
        session.connection.register("delta_rows", rows)
        session.connection.execute(f"COPY delta_rows TO {literal(copy)} (FORMAT parquet)")
    except (DeltaError, duckdb.InvalidInputException, OSError, ValueError) as error:
        cause = str(error).partition("\n")[0].rpartition("rror: ")[2]
        raise TaxiduckError(f"the Delta table cannot be read ({cause[:300]}).") from None
    finally:
        session.connection.unregister("delta_rows")
    return copy
