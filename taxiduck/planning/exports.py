"""A plan as a file: a workbook to pin up, a calendar, or the rows that `--shifts` reads."""

import logging
from datetime import UTC, datetime
from hashlib import blake2b
from pathlib import Path
from zoneinfo import ZoneInfo

from taxiduck.dispatch.saved_plans import without_breaks
from taxiduck.errors import UsageError
from taxiduck.exports.files import check_place, format_of, write_result, writing
from taxiduck.planning.summary import Summary
from taxiduck.planning.workbook import write_roster
from taxiduck.workspace import Session, Store

log = logging.getLogger(__name__)

_ENDINGS = (".xlsx", ".csv", ".ics", ".parquet", ".json", ".geojson")


def check_output(session: Session, path: Path, drivers: str | None) -> None:
    if path.suffix.lower() not in _ENDINGS:
        raise UsageError(f"--output {path.name}: a plan is written as {', '.join(_ENDINGS)}.")
    check_place(path, session.manifest, [drivers] if drivers else [])
    if path.suffix.lower() == ".geojson":
        from taxiduck.exports.geojson import required_outlines

        required_outlines(session)  # before a search that takes minutes


def write_plan(session: Session, number: int | None, *paths: Path) -> None:
    """None is the newest plan."""
    summary = Summary.of(session, number)
    for path in paths:
        check_output(session, path, summary.plan["drivers_file"])
    for path in paths:
        _write(session, summary, path)
        log.info("Wrote plan %d to %s.", summary.plan["plan"], path)


def _write(session: Session, summary: Summary, path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        with writing(path) as draft:
            write_roster(summary, draft)
    elif path.suffix.lower() == ".ics":
        with writing(path) as draft:
            draft.write_bytes(_as_calendar(summary))
    else:
        # On a map, the part of a shift after its break would have no place.
        is_map = path.suffix.lower() == ".geojson"
        session.register("roster", summary.shifts if is_map else without_breaks(summary.shifts))
        write_result(session.sql("FROM roster"), path, format_of(path), Store(session.root))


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
