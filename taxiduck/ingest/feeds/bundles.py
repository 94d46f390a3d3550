"""A live feed's small files become bundles: one source for each recent day of pickups, and one for each month."""

import logging
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from taxiduck.areas import parse_scheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.convert import scan_of, store_converted
from taxiduck.ingest.coverage.spans import DAY, floor
from taxiduck.ingest.feeds.coverage import bundles_of, find_runs, roll_up_bundle
from taxiduck.ingest.feeds.files import (
    COLUMNS,
    PARTLY_REMOVED,
    PROVENANCE,
    SHAPE,
    FeedFile,
    merge_feed_file,
    stage_feed_file,
)
from taxiduck.ingest.options import reading_options
from taxiduck.ingest.overlaps import warn_of_same_times
from taxiduck.ingest.reports import Report
from taxiduck.ingest.sources import BadFile, add_source, as_bad_file, drop_source
from taxiduck.workspace import Session, Source, Transaction, literal
from taxiduck.workspace.times import from_seconds

log = logging.getLogger(__name__)

_DAILY_BUNDLES = 3
"""So many days keep a bundle of their own, so that a new file does not rewrite a month."""
MIN_ROWS_TO_START_A_DAY = 3
_MIN_ROWS_TO_WARN = 20

_FORGET_DIGESTS = f"""
UPDATE feed_rows SET
    feed_options = if(regexp_matches(feed_digest, {{pattern}}), '{PARTLY_REMOVED}', feed_options),
    feed_replaced = regexp_replace(feed_replaced, {{pattern}}, '\\1-{PARTLY_REMOVED}', 'g')
"""


class Feed:
    """One ingest's files. `add` each, and then `store` them."""

    def __init__(self, transaction: Transaction, options: dict[str, Any], report: Report) -> None:
        self._transaction, self._file_options, self._report = transaction, options, report
        self._options = reading_options(options)  # a bundle is a copy already
        self._staged: dict[str, list[FeedFile]] = {}

    def add(self, path: Path) -> Source | None:
        """Any file but a small one of trips becomes a source of its own at once."""
        with as_bad_file(path):
            file = stage_feed_file(self._transaction, path, self._options, self._report)
        if file is None:
            return add_source(self._transaction, path, self._file_options, self._report)
        if file.rows:
            self._staged.setdefault(file.service, []).append(file)
        else:
            log.info("%s has no rows.", path)
        return None

    def store(self) -> tuple[list[Source], list[str]]:
        """The bundles written, and a message for each file that failed."""
        written, problems = [], []
        batches = list(self._staged.values())
        while batches:
            batch = batches.pop(0)
            try:
                with as_bad_file(batch[0].path):
                    written += add_to_bundles(self._transaction, batch, self._options, merge_feed_file)
            except BadFile as error:
                if len(batch) == 1:
                    problems.append(str(error))
                else:  # halve it until the file at fault stands alone
                    batches[:0] = [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
        return written, problems


def feed_files_named(transaction: Transaction, name: str, full_path: str) -> dict[str, list[Source]]:
    """The feed files with this path, or else this name, and the bundles that hold their rows."""
    found: dict[str, list[Source]] = {}
    for bundle in bundles_of(transaction.manifest):
        query = f"SELECT DISTINCT feed_file FROM {scan_of(transaction, bundle)}"
        for (file,) in transaction.session().rows(query):
            if file == full_path or Path(file).name == name:
                found.setdefault(file, []).append(bundle)
    return {full_path: found[full_path]} if full_path in found else found


def forget_feed_rows(transaction: Transaction, bundles: list[Source], file: str | None = None) -> None:
    """Those of one file, or all. The files that had those trips can then be ingested again."""
    session, is_removed = transaction.session(), f"feed_file = {literal(file)}" if file else "true"
    for service in {str(bundle.service) for bundle in bundles}:
        own = [bundle for bundle in bundles if bundle.service == service]
        digests = {
            name[:16]
            for bundle in own
            for (names,) in session.rows(
                f"SELECT DISTINCT digests FROM {_digests(transaction, bundle)} WHERE {is_removed}"
            )
            for name in names.split()
        }
        pattern = literal(rf"\b({'|'.join(digests)})\S*")
        opened = [
            bundle
            for bundle in bundles_of(transaction.manifest, service)
            if session.rows(f"FROM {_digests(transaction, bundle)} WHERE regexp_matches(digests, {pattern}) LIMIT 1")
        ]
        _load_feed_rows(transaction, opened)
        session.execute(
            f"DELETE FROM feed_rows WHERE bundle IN {literal([bundle.id for bundle in own])} AND {is_removed}"
        )
        session.execute(_FORGET_DIGESTS.format(pattern=pattern))
        _rewrite(transaction, service, opened, {bundle.path: _days(bundle) for bundle in opened}, set(), {})


def _digests(transaction: Transaction, bundle: Source) -> str:
    """Each row's file, and the digests of all the files that had its trip. Format 1 knew only the last."""
    columns = ", ".join(name for name in ("feed_digest", "feed_replaced") if name in bundle.fields)
    return f"(SELECT feed_file, concat_ws(' ', {columns}) AS digests FROM {scan_of(transaction, bundle)})"


def add_to_bundles(
    transaction: Transaction,
    staged: list[FeedFile],
    options: dict[str, Any],
    merge: Callable[[Session, FeedFile], None],
) -> list[Source]:
    """`merge` moves a file's rows from feed_incoming to feed_rows. Returns the bundles written."""
    session, service = transaction.session(), staged[0].service
    bundles = {bundle.path: bundle for bundle in bundles_of(transaction.manifest, service)}
    ends = [floor(bundle.runs[-1].stop - 1, DAY) for bundle in bundles.values() if bundle.runs]
    today = max([0, *ends, *(file.day for file in staged if file.rows >= MIN_ROWS_TO_START_A_DAY)])

    def bundle_name(day: int) -> str:
        month = f"{service} feed {from_seconds(day):%Y-%m}"
        is_merged = month in bundles and day <= bundles[month].feed_days[-1]
        return month if is_merged or day <= today - _DAILY_BUNDLES * DAY else f"{month}-{from_seconds(day):%d}"

    files = literal([str(file.path) for file in staged])
    query = f"SELECT DISTINCT feed_day FROM feed_incoming WHERE list_contains({files}, feed_file)"
    days = {day for (day,) in session.rows(query)}
    aged = [bundle for bundle in bundles.values() if bundle_name(bundle.feed_days[0]) != bundle.path]
    # An earlier version of a file may have rows on the day before or after.
    near = {day + shift for day in days for shift in (-DAY, 0, DAY)}
    names_needed = {bundle_name(day) for day in [*days, *(bundle.feed_days[0] for bundle in aged)]}
    opened = [
        bundle
        for bundle in bundles.values()
        if bundle in aged or bundle.path in names_needed or near.intersection(_days(bundle))
    ]
    check_same_places(session, [*(bundle.fields for bundle in opened), *(file.columns for file in staged)])
    _load_feed_rows(transaction, opened)
    for file in staged:
        merge(session, file)
    row_counts = dict(session.rows("SELECT bundle, count(*) FROM feed_rows GROUP BY 1"))
    changed = {bundle.path for bundle in opened if bundle in aged or row_counts.get(bundle.id) != bundle.rows_read}
    days_by_name: dict[str, list[int]] = {}
    for day, bundle_id in session.rows("SELECT DISTINCT feed_day, bundle FROM feed_rows ORDER BY 1"):
        days_by_name.setdefault(bundle_name(day), []).append(day)
        if bundle_name(day) not in bundles or bundles[bundle_name(day)].id != bundle_id:
            changed.add(bundle_name(day))
    if not changed:
        return []
    return _rewrite(
        transaction,
        service,
        [bundle for bundle in opened if bundle.path in changed],
        {name: days for name, days in days_by_name.items() if name in changed},
        {column for file in staged for column in file.columns},
        options,
    )


def _rewrite(
    transaction: Transaction,
    service: str,
    old: list[Source],
    days_by_name: dict[str, list[int]],
    columns: set[str],
    options: dict[str, Any],
) -> list[Source]:
    """Replace bundles by new ones from the table feed_rows, or raise and leave no trace."""
    session, manifest = transaction.session(), transaction.manifest
    columns = columns.union(PROVENANCE, *(bundle.fields for bundle in old))
    if session.value("SELECT count(feed_receipts) FROM feed_rows"):  # a trip may have moved to another day's bundle
        columns |= {"feed_receipts", "trip_id"}
    selected = ", ".join(name for name in COLUMNS if name in columns)
    options = options or next((bundle.options for bundle in old), {})
    new: list[Source] = []
    try:
        for name, days in days_by_name.items():
            rows = f"FROM feed_rows WHERE list_contains({literal(days)}, feed_day)"
            [(first, last)] = session.rows(f"SELECT min(feed_day), max(feed_day) {rows}")
            if first is None:
                continue
            # A new number tells `publish` that the months it touches are out of date.
            number = transaction.next_number("source")
            bundle = Source(number, name, 0, 0, f"feed-{number}", "trips", service, options, feed_days=[first, last])
            bundle.city = next((other.city for other in new if other.city), [])
            new.append(bundle)
            store_converted(transaction, bundle, f"SELECT {selected} {rows} ORDER BY pickup_at")
            wanted = f"SELECT count(*) {rows} AND filtered IS NOT true"
            if not roll_up_bundle(transaction, bundle) and session.value(wanted) >= _MIN_ROWS_TO_WARN:
                log.warning("%s: none of its %d rows can be used. `rejections` says why.", name, bundle.rows_read)
    except BaseException:
        for bundle in new:
            drop_source(transaction, bundle)
        raise
    for bundle in old:
        drop_source(transaction, bundle)
    # Bundles come first, so that a file with the same trips, such as TLC's month, is the later version.
    bundles = sorted([*bundles_of(manifest), *new], key=lambda bundle: bundle.path)
    manifest.sources = [*bundles, *(source for source in manifest.sources if not source.is_bundle)]
    find_runs(transaction, service, [*old, *new])
    for bundle in new:
        warn_of_same_times(session, bundle, manifest.sources)
    return new


def check_same_places(session: Session, columns: list[Collection[str]]) -> None:
    """A bundle's areas come from ids or from coordinates, so a file with only the other would be lost in it."""
    column, what = (
        ("pickup_lat", "coordinates") if parse_scheme(session.layout.areas).is_drawn else ("pickup_id", "ids")
    )
    if len({column in names for names in columns}) > 1:
        raise TaxiduckError(
            f"either it or the feed's other files give places as {what}, but not both. Give it a --service of its own."
        )


def _load_feed_rows(transaction: Transaction, bundles: list[Source]) -> None:
    session = transaction.session()
    session.execute(f"CREATE OR REPLACE TEMP TABLE feed_rows (bundle INTEGER, {SHAPE})")
    for bundle in bundles:
        # Not its fields, some of which are worked out and not stored.
        columns = f"COLUMNS(lambda name: list_contains({literal(list(COLUMNS))}, name))"
        rows = f"SELECT {bundle.id} AS bundle, {columns} FROM {scan_of(transaction, bundle)}"
        session.execute(f"INSERT INTO feed_rows BY NAME {rows}")


def _days(bundle: Source) -> list[int]:
    return list(range(bundle.feed_days[0], bundle.feed_days[-1] + 1, DAY))
