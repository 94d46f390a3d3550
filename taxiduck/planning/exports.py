"""A plan as a file: CSV that `--shifts` reads, a workbook to pin up, or a calendar."""

import csv
import io
import logging
from collections.abc import Callable
from datetime import UTC, datetime
from hashlib import blake2b
from pathlib import Path
from zoneinfo import ZoneInfo

from taxiduck.dispatch.saved_plans import without_breaks
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.planning.summary import Summary
from taxiduck.planning.workbook import as_workbook
from taxiduck.tables.cells import inert
from taxiduck.workspace import Session
from taxiduck.workspace.files import replace_file

log = logging.getLogger(__name__)


def check_output(session: Session, path: Path, drivers: str | None) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(f"--output {path.name}: a plan is written as {', '.join(_WRITERS)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise TaxiduckError(
            f"{path}: " + ("it is a folder." if path.is_dir() else f"the folder {path.parent} does not exist.")
        )
    if any(
        Path(used).resolve() == path.resolve()
        for used in (drivers, *(one.path for one in session.manifest.sources))
        if used
    ):
        raise UsageError(f"{path} is the drivers' file or a source of this workspace. Choose another --output.")


def write_plan(session: Session, number: int | None, *paths: Path) -> None:
    """None is the newest plan."""
    summary = Summary.of(session, number)
    for path in paths:
        check_output(session, path, summary.plan["drivers_file"])
        replace_file(path, _WRITERS[path.suffix.lower()](summary))
        log.info("Wrote plan %d to %s.", summary.plan["plan"], path)


def _as_csv(summary: Summary) -> bytes:
    text, shifts = io.StringIO(), without_breaks(summary.shifts)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(shifts.columns)
    writer.writerows((inert(taxi), start, end, area and inert(area)) for taxi, start, end, area in shifts.rows())
    return text.getvalue().encode()


def _as_calendar(summary: Summary) -> bytes:
    """Times are in UTC, which every calendar shows rightly across a change of clocks."""
    from icalendar import Calendar, Event

    def moment(local: datetime) -> datetime:
        return local.replace(tzinfo=ZoneInfo(summary.timezone)).astimezone(UTC)

    calendar = Calendar()
    for name, value in {"prodid": "-//taxiduck//plan//EN", "version": "2.0", "x-wr-calname": summary.title}.items():
        calendar.add(name, value)
    for shift in summary.shifts.iter_rows(named=True):
        # The same for a shift that a later plan keeps, so that importing both does not double it.
        uid = blake2b(repr((summary.workspace, shift["taxi"], shift["starts_at"])).encode(), digest_size=12).hexdigest()
        pause = shift["break_starts_at"] and f" Break {shift['break_starts_at']:%H:%M}-{shift['break_ends_at']:%H:%M}."
        event = Event()
        for name, value in {
            "uid": f"{uid}@taxiduck",
            "dtstamp": moment(summary.plan["issued_at"]),
            "sequence": summary.plan["plan"],
            "dtstart": moment(shift["starts_at"]),
            "dtend": moment(shift["ends_at"]),
            "summary": f"Shift: {shift['taxi']}",
            "location": shift["place"],
            "description": f"{summary.title}. Start in {shift['place']}.{pause or ''}",
        }.items():
            event.add(name, value)
        calendar.add_component(event)
    return calendar.to_ical()


_WRITERS: dict[str, Callable[[Summary], bytes]] = {".xlsx": as_workbook, ".csv": _as_csv, ".ics": _as_calendar}
