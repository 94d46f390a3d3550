"""What weather, signals and events share: exact instants, when they were known, and the count of their rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from datetime import datetime, timedelta

from taxiduck.errors import TaxiduckError
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source, Transaction, identifier, literal
from taxiduck.workspace.times import parse_duration, parse_time

_FAULTS = {
    "broken_row": "have the wrong number of fields",
    "bad_time": "have no readable time from 1970 to 2099",
    "bad_end": "have an end that cannot be read",
    "ends_before_start": "end before they start",
    "bad_known_at": "have a known_at that cannot be read",
    "before_issue": "are about the time before --issued-at",
    "summary": "are summaries",
    "other_report": "are not hourly reports",
    "no_name": "have no name",
    "no_value": "have no readable value",
    "unknown_area": "are in no area of this workspace",
    "skipped_hour": "are in the hour that spring skips",
    "repeated_row": "repeat another",
}


@dataclass
class _ReadInto(Table):
    zone: str = "UTC"

    @property
    def timezone(self) -> str:
        return self.zone


def to_utc(wall_clock: str, zone: str) -> str:
    return f"timezone('UTC', timezone({literal(zone)}, ({wall_clock})::TIMESTAMP))"


def to_local(utc: str, zone: str) -> str:
    return f"timezone({literal(zone)}, timezone('UTC', {utc}))"


def stamp_columns(table: Table, *names: str) -> str:
    """SQL for `stamp`, the time as written, and `is_utc`, true where it had an offset and is now in UTC.

    Local time would lose which of autumn's two hours is meant. A value has an offset if the zone that it is read
    into makes a difference.
    """
    parts = {part.name: getattr(table, part.name) for part in fields(table) if part.init}
    parts["options"] = {key: value for key, value in table.options.items() if key != "timezone"}
    in_utc, an_hour_east = (_ReadInto(**parts, zone=zone).time(*names) for zone in ("UTC", "Etc/GMT-1"))
    return f"{in_utc} AS stamp, stamp <> {an_hour_east} AS is_utc"


def latency(source: Source) -> timedelta:
    return parse_duration(source.options.get("latency") or "0m")


def issued_at(source: Source, transaction: Transaction) -> datetime | None:
    """On the city's wall clock."""
    given = source.options.get("issued_at")
    return parse_time(given, transaction.manifest.layout.timezone) if given else None


def cell_text(table: Table, *names: str) -> str:
    """SQL for a column as it is written, and NULL only where it is empty. A frame's empty number is NaN."""
    if not (column := table.find(*names)):
        return "NULL::VARCHAR"
    text = f"nullif(trim({identifier(column)}::VARCHAR), '')"
    return text if table.types[column] == "VARCHAR" else f"nullif({text}, 'nan')"


def stated_known_at(table: Table) -> dict[str, str]:
    """SQL for `known_at`, and for `has_known_at`, which tells an empty cell from one that cannot be read."""
    written = cell_text(table, "known_at")
    known_at = table.time("known_at") if table.has("known_at") and table.sample(written) else None
    return {"known_at": known_at or "NULL::TIMESTAMP", "has_known_at": f"({written} IS NOT NULL)"}


def earlier_parts(transaction: Transaction, source: Source, kind: str, table: str) -> str:
    """A query for what a table holds of the versions that the source replaces, or in a rebuild of the source itself."""
    versions = [other for other in transaction.manifest.sources if (other.path, other.kind) == (source.path, kind)]
    keys = {version.key for version in [source, *versions]}
    return transaction.session().scan(table, sorted(keys.intersection(transaction.keys(table))))


@contextmanager
def scratch_table(session: Session, name: str, query: str) -> Iterator[None]:
    """Holds a query's rows, in their order, so that the file is parsed once."""
    session.execute(f"CREATE OR REPLACE TEMP TABLE {name} AS {query}")
    try:
        yield
    finally:
        session.execute(f"DROP TABLE IF EXISTS {name}")


def count_rows(transaction: Transaction, source: Source, rows: str, may_be_empty: bool = False) -> None:
    """`rows` has one row for each of the file's, with its `fault` and its `local_time`."""
    query = f"""
        SELECT fault, count(*), min(local_time)::VARCHAR, max(local_time)::VARCHAR FROM {rows}
        GROUP BY fault ORDER BY 2 DESC, 1
    """
    counted = {fault: rest for fault, *rest in transaction.session().rows(query)}
    if not counted:
        raise TaxiduckError("it has no rows.")
    source.rows_read = sum(count for count, _, _ in counted.values())
    kept = counted.pop(None, None)
    if not kept and not may_be_empty:
        causes = ", ".join(f"{count:,} {_FAULTS[fault]}" for fault, (count, _, _) in counted.items())
        raise TaxiduckError(f"none of its rows can be used: {causes}.")
    source.rows_kept, source.first_at, source.last_at = kept or (0, None, None)
    if counted:
        left_out = [
            {"source_id": source.id, "reason": fault, "row_count": count} for fault, (count, _, _) in counted.items()
        ]
        transaction.put("left_out", source.key, left_out)
