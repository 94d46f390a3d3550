"""Deleting results, as their tables' declarations say."""

import logging

from taxiduck.workspace.stored_tables import stored_table
from taxiduck.workspace.transaction import Transaction

log = logging.getLogger(__name__)


def drop_damaged_results(transaction: Transaction) -> None:
    """No source can make these again. A result goes whole, from every table that has a part of it."""
    for (table, key), problem in transaction.damaged_parts(lambda table: table.holds_results).items():
        log.warning("%s, and is dropped. Run the command that made it again.", problem)
        _drop_result(transaction, table, key)


def _drop_result(transaction: Transaction, table: str, key: str) -> None:
    parent = stored_table(table).retention.parent or table
    for other in list(transaction.manifest.tables):
        if parent in (other, stored_table(other).retention.parent):
            transaction.drop(other, key)
