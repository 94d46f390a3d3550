"""What weather and signals share: exact instants, latency, and the count of rows kept and left out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from datetime import timedelta

from taxiduck.errors import TaxiduckError
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source, Transaction, literal
from taxiduck.workspace.times import parse_duration

_FAULTS = {
    "broken_row": "have the wrong number of fields",
    "bad_time": "have no readable time from 1970 to 2099",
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


@contextmanager
def scratch_table(session: Session, name: str, query: str) -> Iterator[None]:
    """Holds a query's rows, in their order, so that the file is parsed once."""
    session.execute(f"CREATE OR REPLACE TEMP TABLE {name} AS {query}")
    try:
        yield
    finally:
        session.execute(f"DROP TABLE IF EXISTS {name}")


def count_rows(transaction: Transaction, source: Source, rows: str) -> None:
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
    if not kept:
        causes = ", ".join(f"{count:,} {_FAULTS[fault]}" for fault, (count, _, _) in counted.items())
        raise TaxiduckError(f"none of its rows can be used: {causes}.")
    source.rows_kept, source.first_at, source.last_at = kept
    if counted:
        left_out = [
            {"source_id": source.id, "reason": fault, "row_count": count} for fault, (count, _, _) in counted.items()
        ]
        transaction.put("left_out", source.key, left_out)
