"""`remove`: forget sources and saved models in one commit."""

import logging
from collections.abc import Sequence

from taxiduck.forecasting.versions import remove_model
from taxiduck.ingest.feeds.inbox_files import discard, refused_files, waiting_files
from taxiduck.ingest.feeds.inbox_ingest import ingest_inbox_if_intact
from taxiduck.ingest.publish import publish, source_spans
from taxiduck.ingest.removal import is_held, remove_source
from taxiduck.workspace import Store
from taxiduck.workspace.retention import drop_damaged_results

log = logging.getLogger(__name__)


def remove(store: Store, names: Sequence[str]) -> None:
    with store.write() as transaction:
        waiting = waiting_files(store.root)
        drop_damaged_results(transaction)
        ingest_inbox_if_intact(transaction)  # or they would bring back a feed that is removed
        not_ingested = [*waiting, *refused_files(store.root)]
        manifest = transaction.manifest
        before = source_spans(manifest)
        removed = []
        for name in dict.fromkeys(names):
            if remove_model(transaction, name):
                removed.append(f"the model {name}")
            else:
                removed += remove_source(transaction, name)
        if source_spans(manifest) != before:
            publish(transaction, before)
            manifest.warnings = [warning for warning in manifest.warnings if is_held(transaction, warning.file)]
        transaction.commit()
        discard(not_ingested, removed)
    for name in removed:
        log.info("Removed %s.", name)
