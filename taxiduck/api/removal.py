"""`remove`: forget sources and saved models in one commit."""

import logging
from collections.abc import Sequence

from taxiduck.forecasting.versions import remove_model
from taxiduck.ingest.coverage import coverage_by_service
from taxiduck.ingest.coverage.volume import WEEK
from taxiduck.ingest.feeds.inbox_files import discard, refused_files, waiting_files
from taxiduck.ingest.feeds.inbox_ingest import ingest_inbox_if_intact
from taxiduck.ingest.publish import publish, source_spans
from taxiduck.ingest.removal import is_held, remove_source
from taxiduck.listing import counted
from taxiduck.workspace import Manifest, Store, Transaction
from taxiduck.workspace.retention import drop_damaged_results
from taxiduck.workspace.times import to_seconds

log = logging.getLogger(__name__)

_TABLES_OF_AN_ISSUE = ("forecasts", "forecast_scenarios", "forecast_groups")


def remove(store: Store, names: Sequence[str]) -> None:
    with store.write() as transaction:
        waiting = waiting_files(store.root)
        drop_damaged_results(transaction)
        ingest_inbox_if_intact(transaction)  # or they would bring back a feed that is removed
        not_ingested = [*waiting, *refused_files(store.root)]
        manifest = transaction.manifest
        before, ends_before = source_spans(manifest), _data_ends(manifest)
        removed, dropped = [], 0
        for name in dict.fromkeys(names):
            if remove_model(transaction, name):
                removed.append(f"the model {name}")
            else:
                removed += remove_source(transaction, name)
        if source_spans(manifest) != before:
            publish(transaction, before)
            manifest.warnings = [warning for warning in manifest.warnings if is_held(transaction, warning.file)]
            dropped = _drop_forecasts_after_the_data(transaction, ends_before)
        transaction.commit()
        discard(not_ingested, removed)
    for name in removed:
        log.info("Removed %s.", name)
    if dropped:
        log.warning(
            "Also removed %s issued after the data now ends. `taxiduck forecast` issues a new one.",
            counted(dropped, "forecast"),
        )


def _data_ends(manifest: Manifest) -> dict[str, int]:
    return {service: covered[-1].stop for service, covered in coverage_by_service(manifest).items() if covered}


def _drop_forecasts_after_the_data(transaction: Transaction, ends_before: dict[str, int]) -> int:
    """They rest on what was removed, and would stay the newest in place of every later one. Returns their number."""
    # Where the end has not moved, `forecast --at` may rightly be up to a week after it.
    latest = {
        service: end if end < ends_before.get(service, end) else end + WEEK
        for service, end in _data_ends(transaction.manifest).items()
    }
    dropped, issues = 0, "SELECT DISTINCT model, service, issued_at FROM forecasts WHERE service IS NOT NULL"
    for model, label, issued_at in transaction.session().rows(issues):
        if any(to_seconds(issued_at) > latest[service] for service in {label, *label.split("+")} & latest.keys()):
            for table in _TABLES_OF_AN_ISSUE:
                transaction.delete(table, {"issued_at": issued_at, "model": model, "service": label})
            dropped += 1
    return dropped
