"""Deleting results, as their tables' declarations say."""

import logging
import time
from datetime import datetime, timedelta

from taxiduck.workspace.checksums import written_at
from taxiduck.workspace.quoting import literal
from taxiduck.workspace.settings import read_settings
from taxiduck.workspace.stored_tables import decode_key, stored_table
from taxiduck.workspace.times import wall_clock
from taxiduck.workspace.transaction import Transaction

log = logging.getLogger(__name__)


def expire(transaction: Transaction, setting: str, keep: timedelta | None, data_end: datetime | None = None) -> None:
    """Delete the rows older than `keep` from the tables that name this setting.

    Tables on the data's clock are passed over unless `data_end` is given.
    """
    for table in list(transaction.manifest.tables):
        retention = stored_table(table).retention
        now = data_end if retention.clock == "data" else wall_clock(transaction.manifest.layout.timezone)
        if retention.setting != setting or keep is None or now is None:
            continue
        for key in transaction.keys(table):
            fields = decode_key(key)
            if retention.age is None:
                if time.time() - written_at(transaction.path_of(table, key)) > keep.total_seconds():
                    _drop_result(transaction, table, key)
            elif retention.age not in fields:
                transaction.delete(table, fields, where=f"{retention.age} < {literal(now - keep)}")
            elif datetime.fromisoformat(fields[retention.age]) < now - keep:
                _drop_result(transaction, table, key)


def expire_dispatch_runs(transaction: Transaction) -> None:
    keep = read_settings(transaction.root).keep_dispatch_runs
    transaction.on_commit(lambda latest: expire(latest, "keep_dispatch_runs", keep))


def delete_results_of_model(transaction: Transaction, name: str, versions: list[int]) -> None:
    """Those under this name, and those of these versions under any name."""
    for table in list(transaction.manifest.tables):
        if stored_table(table).retention.owner == "model":
            transaction.delete(table, {"model": name})
            if versions:
                transaction.delete(table, {}, where=f"list_contains({literal(versions)}, version)")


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
