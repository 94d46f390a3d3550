"""`remove`: forget sources and saved models in one commit."""

import logging
from collections.abc import Sequence

from taxiduck.ingest.publish import publish, source_spans
from taxiduck.ingest.removal import remove_source
from taxiduck.models import DESTINATION_AVERAGE
from taxiduck.workspace import Store, Transaction, literal
from taxiduck.workspace.quoting import read_parquet
from taxiduck.workspace.retention import drop_damaged_results
from taxiduck.workspace.stored_tables import stored_table

log = logging.getLogger(__name__)


def remove(store: Store, names: Sequence[str]) -> None:
    with store.write() as transaction:
        drop_damaged_results(transaction)
        manifest = transaction.manifest
        before = source_spans(manifest)
        removed = []
        for name in dict.fromkeys(names):
            if _remove_model(transaction, name):
                removed.append(f"the model {name}")
            else:
                removed += remove_source(transaction, name)
        if source_spans(manifest) != before:
            publish(transaction, before)
    for name in removed:
        log.info("Removed %s.", name)


def _remove_model(transaction: Transaction, name: str) -> bool:
    """Forget a saved model, with its backtests and forecasts. What is only a record stays."""
    manifest, session = transaction.manifest, transaction.session()
    has_results = name == DESTINATION_AVERAGE and any(f"model-{name}" in parts for parts in manifest.tables.values())
    if manifest.models.pop(name, None) is None and not has_results:
        return False
    if f"{name} (sample)" not in manifest.models:
        transaction.drop("backtests", f"model-{name} (sample)")
    for table, parts in list(manifest.tables.items()):
        if stored_table(table).retention.owner != "model":
            continue
        for key, path in list(parts.items()):
            scan = read_parquet([transaction.root / path])
            if session.value(f"SELECT count(*) FROM {scan} WHERE model = {literal(name)}"):
                transaction.put(table, key, f"FROM {scan} WHERE model IS DISTINCT FROM {literal(name)}", sparse=True)
    return True
