"""What ingest says of how it read a file."""

import logging
from collections.abc import Callable, Iterable
from datetime import timedelta
from pathlib import Path

from taxiduck.ingest.checks.sample import unread_columns
from taxiduck.ingest.layouts import events
from taxiduck.ingest.reading import Reading
from taxiduck.tables.messages import NotOfCounts
from taxiduck.tables.table import Table
from taxiduck.workspace import Source
from taxiduck.workspace.times import format_duration

log = logging.getLogger(__name__)

Report = Callable[[Table, Reading], None]
"""Called once a file has been read and checked."""

_MOST_COLUMNS_SHOWN = 40
_NOTABLE_ROUNDING = timedelta(minutes=5)


def log_warnings(table: Table, reading: Reading) -> None:
    # A forecast rests on each event as it does on the counts, so cron must hear of both.
    is_kept = reading.service or reading.kind == events.KIND
    for warning in reading.warnings:
        log.warning("%s: %s", table.path.name, warning if is_kept else NotOfCounts(warning))


class ColumnReport:
    """Also says which column was taken for what, once for all the files that are alike."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def __call__(self, table: Table, reading: Reading) -> None:
        taken = [column if column == field else f"{column} as {field}" for field, column in reading.columns.items()]
        unread = unread_columns(table, reading)
        note = f"read as {reading.kind}, from {', '.join(taken)}."
        if unread:
            note += f" Left unread: {', '.join(unread[:_MOST_COLUMNS_SHOWN])}"
            note += " and more." if len(unread) > _MOST_COLUMNS_SHOWN else "."
        if taken and not reading.publisher and note not in self._said:
            self._said.add(note)
            log.info("%s: %s", table.path.name, note)
        log_warnings(table, reading)


def log_rounding(sources: Iterable[Source], step: timedelta) -> None:
    """Once for each service and rounding."""
    for source in {(source.service, source.resolution): source for source in sources}.values():
        rounding, name = timedelta(seconds=source.resolution), Path(source.path).name
        if source.kind != "trips" or rounding < _NOTABLE_ROUNDING:
            continue
        length = format_duration(rounding)
        whole = {"1h": "every time is on the hour", "1d": "every time is at midnight"}
        found = whole.get(length, f"its times are rounded to {length}")
        if step % rounding:
            log.warning(
                "%s: %s, so slots of %s share its trips unevenly, and some may get none. Use `taxiduck rebuild "
                "--step %s`.",
                name,
                found,
                format_duration(step),
                length,
            )
        else:
            log.info("%s: %s. A replay spreads its requests over the %s after their time.", name, found, length)
