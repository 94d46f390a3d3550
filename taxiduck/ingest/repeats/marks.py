"""Mark the rows of a file that are copies, so that they are rejected."""

import logging

from taxiduck.ingest.convert import store_converted
from taxiduck.ingest.repeats.counts import repeated_counts
from taxiduck.ingest.repeats.trips import may_have_repeats, repeated_trips
from taxiduck.tables.table import Table
from taxiduck.workspace import Source, Transaction

log = logging.getLogger(__name__)


def mark_repeats(transaction: Transaction, source: Source, table: Table, fields: dict[str, str | None]) -> bool:
    """If a file that was just rolled up has repeats, store its rows with them marked, to be rolled up again.

    The marks are stored with the rows, so that they hold in a rebuild without the file.
    """
    session, read = transaction.session(), {name: sql for name, sql in fields.items() if sql} | table.row_flags
    with session.narrowed([source]):
        if source.kind == "trips" and "pickup_at" in read:
            marks = trip_marks(table, read, "stored.raw_trips" if may_have_repeats(session, source) else None)
        elif source.kind in ("counts", "flows") and not table.options.get("keep_repeats"):
            marks = _marks(table, repeated_counts(session, source, table, read))
        else:
            return False
    if marks:
        selected = ", ".join(f"{sql} AS {name}" for name, sql in read.items())
        store_converted(transaction, source, f"FROM (SELECT {selected} FROM {table.scan}) POSITIONAL JOIN ({marks})")
    session.execute("DROP TABLE IF EXISTS own_rows")
    return bool(marks)


def trip_marks(table: Table, read: dict[str, str], stored_rows: str | None) -> str | None:
    """A query for the column `repeated`, in the order of the table's rows. None if it has no repeats."""
    return None if table.options.get("keep_repeats") else _marks(table, repeated_trips(table, read, stored_rows))


def _marks(table: Table, surplus: str | None) -> str | None:
    if not surplus:
        return None
    [(repeats,)] = table.session.execute(f"CREATE OR REPLACE TEMP TABLE surplus_rows AS {surplus}").fetchall()
    if not repeats:
        return None
    log.warning(
        "%s: %s of its rows repeat others, and count once. To count them all, give --keep-repeats.",
        table.path.name,
        f"{repeats:,}",
    )
    return "SELECT position IN (FROM surplus_rows) AS repeated FROM own_rows ORDER BY position"
