"""Read and check a large trip file once for all its rollups, by holding the few columns that they need in memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from taxiduck.workspace import Session
from taxiduck.workspace.sql_files import read_sql

_VIEW = "staging.rollup_rows"
_FEWEST_ROWS = 250_000  # below this, importing pyarrow takes longer than reading the file again
_BYTES_A_ROW = 80
_SHARE_OF_MEMORY = 1 / 3  # held rows cannot spill to disk
_BATCH_ROWS = 8_192  # larger batches are copied several times as they grow


@contextmanager
def held_rows(session: Session) -> Iterator[Callable[[], None]]:
    """Yields a function to call before each query of the view. The session must be narrowed to a source."""
    [(rows, memory)] = session.rows(
        "SELECT count(*), parse_formatted_bytes(current_setting('memory_limit')) FROM stored.raw_trips"
    )
    if not _FEWEST_ROWS <= rows <= _SHARE_OF_MEMORY * memory / _BYTES_A_ROW:
        yield lambda: None
        return
    session.execute("SET preserve_insertion_order = false")
    try:
        table = session.sql(f"FROM {_VIEW}").to_arrow_table(_BATCH_ROWS)
    finally:
        session.execute("RESET preserve_insertion_order")

    def rewind() -> None:
        # A stream can be read only once, but registering the table itself would import pandas.
        session.connection.register("held_rows", table.__arrow_c_stream__())
        session.connection.execute(f"CREATE OR REPLACE VIEW {_VIEW} AS FROM held_rows")

    try:
        yield rewind
    finally:
        session.connection.unregister("held_rows")
        session.execute(read_sql(_VIEW))
