"""Trips that come by a call and not in a file. They are on disk at once, in the inbox, and join the feed later.

Every command asks whether any wait, so the readers are imported only when they are needed.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.feeds.inbox_files import waiting_files
from taxiduck.workspace import Store
from taxiduck.workspace.store import LOCK_WAIT_SECONDS

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Receipt:
    service: str
    trips: int
    """How many were taken, including any that were sent before or that ingest's rules will reject."""
    ingested: bool = False
    """Whether they are known to be in the views already. If not, they wait in the inbox."""


def receive(
    store: Store,
    trips: Sequence[Mapping[str, object]],
    service: str | None = None,
    distance_unit: str | None = None,
    timezone: str | None = None,
) -> Receipt:
    """Takes no lock. A UsageError begins with the field at fault and a colon, and then nothing is stored."""
    from taxiduck.ingest.feeds.receiving import write_to_inbox

    options = {"service": service, "distance_unit": distance_unit, "timezone": timezone}
    return Receipt(write_to_inbox(store, trips, options), len(trips))


def has_received(store: Store) -> bool:
    return bool(waiting_files(store.root))


def ingest_received(store: Store, wait_seconds: float = LOCK_WAIT_SECONDS, warns_of_gaps: bool = True) -> int:
    """Put all that waits into the feeds, in one commit. Returns the number of trips, including retries."""
    if not has_received(store):
        return 0
    with store.write(wait_seconds) as transaction:
        from taxiduck.ingest.feeds.inbox_ingest import ingest_inbox

        return ingest_inbox(transaction, warns_of_gaps)


def ingest_unless_served(store: Store) -> None:
    """For `taxiduck.open`: ingest what a server left, unless that means waiting or the workspace is read-only."""
    try:
        if has_received(store) and not store.is_served():
            # As the server would have, so that cron's writers wait for a reader that does it.
            ingest_received(Store(store.root, is_server=True), wait_seconds=0)
    except (TaxiduckError, duckdb.Error, OSError) as error:
        log.debug("Received trips go on waiting: %s", error)
