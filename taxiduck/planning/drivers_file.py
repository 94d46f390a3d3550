"""`--drivers`: a file of people, with when they can work and their most hours a week. A bad row refuses it."""

import logging
import math
import re
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.files.places import some_of
from taxiduck.dispatch.files.rows import check_rows, naming, opened, read_fields
from taxiduck.dispatch.state import HOUR, Flags
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.planning.assignment import Drivers
from taxiduck.planning.availability import Window, parse_windows
from taxiduck.planning.shifts import AllowedShifts
from taxiduck.planning.timeline import Timeline
from taxiduck.workspace import Session, identifier, literal
from taxiduck.workspace.plan_settings import PlanSettings
from taxiduck.workspace.times import WEEKDAYS

log = logging.getLogger(__name__)

_COLUMNS = {
    "driver": ("driver", "driver_id", "driver_name", "name", "person", "employee", "taxi", "id"),
    "max_hours": (
        *("max_hours", "max_hours_per_week", "max_hours_week", "max_weekly_hours", "most_hours", "most_hours_a_week"),
        *("hours_per_week", "weekly_hours", "hours"),
    ),
    "available": ("available", "availability", "days", "available_days", "day", "weekdays", "date"),
    "from": ("from", "available_from", "start", "earliest", "earliest_start"),
    "to": ("to", "available_to", "available_until", "until", "end", "latest", "latest_end"),
    "off": ("off", "unavailable", "days_off", "leave", "time_off"),
    **{day: (day, day[:3], day[:4], day[:5]) for day in WEEKDAYS},
}


@dataclass
class Person:
    max_hours: float | None = None
    available: list[Window] = field(default_factory=list)
    off: list[Window] = field(default_factory=list)
    states_availability: bool = False


def read_people(session: Session, path: Path, weekend: set[int]) -> dict[str, Person]:
    """By name. A person may have several rows, whose times add up."""
    with naming(path):
        with opened(session, path, "driver", _COLUMNS["driver"]) as table:
            found = {field: names for field, names in _COLUMNS.items() if table.find(*names)}
            if "driver" not in found:
                columns = ", ".join(table.types)[:300]
                raise TaxiduckError(f"it needs a column called driver or name. Its columns are {columns}.")
            fields = {
                field: f"nullif(trim({identifier(str(table.find(*names)))}::VARCHAR), '')"
                for field, names in found.items()
            }
            rows = read_fields(table, fields | {"driver": str(table.text(*found["driver"]))}, list(_COLUMNS.values()))
        if rows.is_empty():
            raise TaxiduckError("it lists no drivers.")
        check_rows(rows, "driver")
        people: dict[str, Person] = {}
        for row in rows.iter_rows(named=True):
            try:
                _add_row(people.setdefault(row["driver"], Person()), row, weekend)
            except UsageError as error:
                raise TaxiduckError(f"in row {row['row']}, for {row['driver']!r}: {error}") from None
    if (repeated := rows.filter(rows.drop("row").is_duplicated())["driver"].unique(maintain_order=True)).len():
        log.warning("%s: rows are repeated, and each name counts as one person: %s.", path, some_of(repeated))
    return people


def _add_row(person: Person, row: dict[str, Any], weekend: set[int]) -> None:
    if row.get("max_hours"):
        hours = _weekly_hours(row["max_hours"])
        if person.max_hours not in (None, hours):
            raise UsageError(f"max_hours is {hours:g}, but an earlier row of that name has {person.max_hours:g}.")
        person.max_hours = hours
    if bool(row.get("from")) != bool(row.get("to")):
        raise UsageError("give both `from` and `to`, or neither.")
    daily = f"{row['from']}-{row['to']}" if row.get("from") else ""
    stated = [parse_windows(f"{row.get('available') or ''} {daily}", weekend)] if daily or row.get("available") else []
    by_day = {day: row[name] for day, name in enumerate(WEEKDAYS) if row.get(name)}
    if by_day and stated:
        raise UsageError("it has columns for the days of the week, and other times too. Give one or the other.")
    stated += [
        [replace(one, weekdays=one.weekdays & {day}) for one in parse_windows(text, weekend)]
        for day, text in by_day.items()
    ]
    person.available += [window for windows in stated for window in windows]
    person.states_availability |= bool(stated)
    if row.get("off"):
        person.off += parse_windows(row["off"], weekend)


def _weekly_hours(text: str) -> float:
    match = re.fullmatch(r"(\d{1,3}(?:[.,]\d{1,2})?)(?::([0-5]\d)(?::00)?)? ?(?:h|hrs?|hours?)?", text.lower())
    hours = float(match[1].replace(",", ".")) + int(match[2] or 0) / 60 if match else math.inf
    if hours > 168:
        raise UsageError(f"max_hours is {text!r}. Give the most hours in a week, from 0 to 168, such as 40.")
    return hours


def named_drivers(
    session: Session, settings: PlanSettings, shifts: AllowedShifts, weekend: set[int], issued_at: datetime
) -> Drivers:
    people, timeline = read_people(session, Path(settings.drivers), weekend), shifts.timeline
    available = np.array([_periods_of(person, timeline) for person in people.values()])
    available &= _rested(session, list(people), timeline, settings.rest, issued_at)
    max_hours = [settings.max_hours if one.max_hours is None else one.max_hours for one in people.values()]
    return Drivers(list(people), np.array(max_hours), available)


def _rested(session: Session, names: list[str], timeline: Timeline, rest: timedelta, issued_at: datetime) -> Flags:
    """By driver and period, what the plan before leaves free. A shift that it has begun stays its driver's."""
    first, stop = timeline.clock[:-1], timeline.clock[1:]
    earlier = session.value(f"""
        SELECT max(plan) FROM stored.plans
        WHERE ends_at = {literal(timeline.start)} AND issued_at <= {literal(issued_at)} AND drivers_file IS NOT NULL
    """)
    free = np.tile((first >= 0) | (earlier is None), (len(names), 1))
    if earlier is None:
        return free
    log.info("Drivers rest after their last shifts in plan %d.", earlier)
    number = {name: number for number, name in enumerate(names)}
    query = f"SELECT taxi, max(starts_at), max(ends_at) FROM plan_shifts WHERE plan = {earlier} GROUP BY taxi"
    for name, *times in session.rows(query):
        start, end = ((time - timeline.start).total_seconds() for time in times)
        if name in number and end >= timeline.clock[0] - rest.total_seconds():
            rested = (
                np.interp(end, timeline.clock, timeline.elapsed)
                + (rest.total_seconds() + min(end - timeline.clock[0], 0)) / HOUR
            )
            free[number[name]] &= timeline.elapsed[:-1] >= rested
            free[number[name]] |= (end > 0) & (start <= first) & (stop <= end)
    return free


def _periods_of(person: Person, timeline: Timeline) -> Flags:
    """Those wholly within a time when they are available, and not touched by time off."""
    first, stop = timeline.clock[:-1], timeline.clock[1:]
    available = np.full(len(first), not person.states_availability)
    for start, end in _spans(person.available, timeline):
        available |= (start <= first) & (stop <= end)
    for start, end in _spans(person.off, timeline):
        available &= (stop <= start) | (end <= first)
    return available


def _spans(windows: list[Window], timeline: Timeline) -> list[tuple[float, float]]:
    """In seconds on the timeline's clock."""
    return [
        ((day * ONE_DAY + window.start).total_seconds(), (day * ONE_DAY + window.end).total_seconds())
        for day in range(-2, timeline.days + 1)
        for window in windows
        if window.opens_on(timeline.start.date() + day * ONE_DAY)
    ]
