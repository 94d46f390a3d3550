"""Put all that waits in the inbox into the feeds' bundles, as if each service's trips were one file."""

import logging
from collections import Counter
from pathlib import Path

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.checks.clock import check_clock_of_short_files
from taxiduck.ingest.coverage.gaps import new_gaps, undeclared_gaps, warn_of_gaps
from taxiduck.ingest.feeds.bundles import MIN_ROWS_TO_START_A_DAY, add_to_bundles, check_same_places
from taxiduck.ingest.feeds.files import COLUMNS, SHAPE, FeedFile
from taxiduck.ingest.feeds.inbox_files import RECEIVED, Header, delete_files, headers_of, set_aside, waiting_files
from taxiduck.ingest.feeds.retries import merge_received
from taxiduck.ingest.kept_warnings import WarningLog, keep_warnings
from taxiduck.ingest.publish import coverage_by_service, publish, source_spans, warn_if_demand_shrank
from taxiduck.ingest.sources import BadFile, as_bad_file
from taxiduck.workspace import Source, Transaction, literal
from taxiduck.workspace.faults import table_problems
from taxiduck.workspace.quoting import file_list

log = logging.getLogger(__name__)

_DAMAGED = "it is damaged."
_JSON_COLUMNS = "{" + ", ".join(f"{name}: {literal(type_)}" for name, type_ in COLUMNS.items()) + "}"
_LATEST_DAY = f"""
WITH full_days AS (SELECT feed_day FROM feed_incoming GROUP BY 1 HAVING count(*) >= {MIN_ROWS_TO_START_A_DAY})
SELECT greatest(quantile_disc(feed_day, 0.5), (SELECT max(feed_day) FROM full_days)) FROM feed_incoming
"""
_STAGE = f"""
INSERT INTO feed_incoming BY NAME
SELECT * REPLACE (
    false AS broken, '{RECEIVED}' AS feed_file, 'received' AS feed_digest, '' AS feed_options,
    epoch(pickup_at::DATE)::BIGINT AS feed_day
)
FROM read_json({{file}}, format = 'newline_delimited', columns = {{columns}}, hive_partitioning = false)
"""

Call = tuple[Path, Header]


def ingest_inbox(transaction: Transaction, warns_of_gaps: bool) -> int:
    """Commits, and deletes the files under the same lock. Returns the number of trips in them, retries too."""
    manifest, files = transaction.manifest, waiting_files(transaction.root)
    if not files:
        return 0
    if damage := table_problems(transaction.root, manifest):  # no fault of the trips, which can wait
        raise TaxiduckError(damage[0])
    refused: dict[Path, str] = {}
    by_service: dict[str, list[Call]] = {}
    for file, header in headers_of(files):
        if header is None:
            refused[file] = _DAMAGED
        elif header.timezone != manifest.layout.timezone:
            refused[file] = f"it holds local times of {header.timezone}, which is no longer the workspace's time zone."
        else:
            by_service.setdefault(header.service, []).append((file, header))
    before, covered_before = source_spans(manifest), coverage_by_service(manifest)
    gaps_before = undeclared_gaps(transaction.session())
    with WarningLog() as logged:
        written = [bundle for calls in by_service.values() for bundle in _add_calls(transaction, calls, refused)]
        if written:
            check_clock_of_short_files(transaction.session(), [one for one in written if one in manifest.sources])
            publish(transaction, before)
            warn_if_demand_shrank(manifest, covered_before)
            keep_warnings(manifest, set(), logged.take([]))
    if written and warns_of_gaps:
        warn_of_gaps(new_gaps(undeclared_gaps(transaction.session()), gaps_before))
    transaction.commit()
    for file, cause in refused.items():
        set_aside(file, cause)
    delete_files(transaction.root, files)
    for cause, count in Counter(refused.values()).items():
        log.warning("%d of the inbox's files are set aside, as `taxiduck status` shows. Of each: %s", count, cause)
    return sum(header.trips for calls in by_service.values() for file, header in calls if file not in refused)


def ingest_inbox_if_intact(transaction: Transaction) -> None:
    """For `remove` and `rebuild`, which must take in what waits, and are also the cures for a damaged workspace."""
    if waiting_files(transaction.root) and not table_problems(transaction.root, transaction.manifest):
        ingest_inbox(transaction, warns_of_gaps=False)


def _add_calls(transaction: Transaction, calls: list[Call], refused: dict[Path, str]) -> list[Source]:
    """If they fail together, they are halved until the call at fault stands alone."""
    try:
        with as_bad_file(RECEIVED, but_for=(OSError, duckdb.IOException)):  # which may pass, so the trips wait
            check_same_places(transaction.session(), [header.columns for _, header in calls])
            return add_to_bundles(transaction, [_stage(transaction, calls)], {}, merge_received)
    except BadFile as error:
        if len(calls) == 1:
            refused[calls[0][0]] = str(error).removeprefix(f"{RECEIVED}: ")
            return []
    middle = len(calls) // 2
    return [*_add_calls(transaction, calls[:middle], refused), *_add_calls(transaction, calls[middle:], refused)]


def _stage(transaction: Transaction, calls: list[Call]) -> FeedFile:
    """Make the table feed_incoming, in order of arrival."""
    session, joined = transaction.session(), transaction.new_file("scratch", "inbox", ".jsonl")
    with joined.open("wb") as rows:
        rows.writelines(file.read_bytes().partition(b"\n")[2] for file, _ in calls)
    session.execute(f"CREATE OR REPLACE TEMP TABLE feed_incoming ({SHAPE})")
    try:
        [(count,)] = session.execute(_STAGE.format(file=file_list([joined]), columns=_JSON_COLUMNS)).fetchall()
    except duckdb.InvalidInputException:
        raise TaxiduckError(_DAMAGED) from None
    if count != sum(header.trips for _, header in calls):
        raise TaxiduckError(_DAMAGED)
    # A few strays must not age the daily bundles, and a backlog must not leave one for each of its days.
    day = session.value(_LATEST_DAY)
    columns = frozenset({"broken"}).union(*(header.columns for _, header in calls))
    return FeedFile(Path(RECEIVED), "received", "", calls[0][1].service, columns, count, day)
