"""`--drivers`: a file of people, with when they can work and their most hours a week. A bad row refuses it."""

import logging
import math
import re
import unicodedata
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.files.rows import FileOrFrame, check_rows, naming, opened, read_fields
from taxiduck.dispatch.state import DAY, HOUR, Flags, Ints
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.listing import some_of
from taxiduck.planning.assignment import Drivers
from taxiduck.planning.availability import Window, parse_hours, parse_windows
from taxiduck.planning.shifts import AllowedShifts
from taxiduck.planning.timeline import Timeline
from taxiduck.tables.cells import FALSE_WORDS, PLACEHOLDERS, TRUE_WORDS
from taxiduck.workspace import Session, identifier, literal
from taxiduck.workspace.countries import weekend_of
from taxiduck.workspace.plan_settings import QUARTER, PlanSettings
from taxiduck.workspace.settings import read_country
from taxiduck.workspace.times import WEEKDAYS, midnight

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
_DAY_CELLS = dict.fromkeys(TRUE_WORDS, "any") | dict.fromkeys([*FALSE_WORDS, *PLACEHOLDERS], "none")
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum:?|summe|gesamt")


@dataclass
class Person:
    max_hours: float | None = None
    available: list[Window] = field(default_factory=list)
    off: list[Window] = field(default_factory=list)
    states_availability: bool = False

    def is_free(self, origin: date, first: Ints, stop: Ints) -> Flags:
        """For each period, in seconds from that day's midnight: wholly available, and not touched by time off."""
        days = range(first.min() // DAY - 1, stop.max() // DAY + 1)
        free = np.full(len(first), not self.states_availability)
        for start, end in _spans(self.available, origin, days):
            free |= (start <= first) & (stop <= end)
        for start, end in _spans(self.off, origin, days):
            free &= (stop <= start) | (end <= first)
        return free


def read_people(session: Session, source: FileOrFrame, weekend: set[int]) -> dict[str, Person]:
    """By name. A person may have several rows, whose times add up."""
    with naming(source):
        with opened(session, source, "driver", _COLUMNS["driver"]) as table:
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
        spellings: dict[str, str] = {}
        for row in rows.iter_rows(named=True):
            try:
                _check_name(row["driver"], spellings)
                _add_row(people.setdefault(row["driver"], Person()), row, weekend)
            except UsageError as error:
                raise TaxiduckError(f"in row {row['row']}, for {row['driver']!r}: {error}") from None
    if (repeated := rows.filter(rows.drop("row").is_duplicated())["driver"].unique(maintain_order=True)).len():
        log.warning("%s: rows are repeated, and each name counts as one person: %s.", source, some_of(repeated))
    blank = [name for name, person in people.items() if not person.states_availability]
    if blank and found.keys() & set(WEEKDAYS):
        log.warning(
            "%s: these drivers' days are all empty, so they count as always available: %s.",
            source,
            some_of(blank),
        )
    return people


def _check_name(name: str, spellings: dict[str, str]) -> None:
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    if _TOTAL.fullmatch(plain):
        raise UsageError("that looks like a total, not a driver. Delete the row.")
    if (earlier := spellings.setdefault(plain, name)) != name:
        raise UsageError(f"an earlier row has {earlier!r}. Write one person's name alike, or tell two people apart.")


def _add_row(person: Person, row: dict[str, Any], weekend: set[int]) -> None:
    if row.get("max_hours"):
        hours = _weekly_hours(row["max_hours"])
        if person.max_hours not in (None, hours):
            raise UsageError(f"max_hours is {hours:g}, but an earlier row of that name has {person.max_hours:g}.")
        person.max_hours = hours
    if bool(row.get("from")) != bool(row.get("to")):
        raise UsageError("give both `from` and `to`, or neither.")
    stated = [parse_windows(row.get("available") or "any", weekend)] if row.get("from") or row.get("available") else []
    if row.get("from"):
        if any(window.has_hours for window in stated[0]):
            raise UsageError("it has hours with its days, and also `from` and `to`. Give one or the other.")
        start, end = parse_hours(row["from"], row["to"])
        stated = [[replace(window, start=start, end=end) for window in stated[0]]]
    by_day = {day: row[name] for day, name in enumerate(WEEKDAYS) if row.get(name)}
    if by_day and stated:
        raise UsageError("it has columns for the days of the week, and other times too. Give one or the other.")
    stated += [
        [
            replace(one, weekdays=one.weekdays & {day})
            for one in parse_windows(_DAY_CELLS.get(text.lower(), text), weekend)
        ]
        for day, text in by_day.items()
    ]
    person.available += [window for windows in stated for window in windows]
    person.states_availability |= bool(stated)
    if row.get("off") and row["off"].lower() not in PLACEHOLDERS:
        person.off += parse_windows(row["off"], weekend)


def _weekly_hours(text: str) -> float:
    match = re.fullmatch(r"(\d{1,3}(?:[.,]\d{1,2})?)(?::([0-5]\d)(?::00)?)? ?(?:h|hrs?|hours?)?", text.lower())
    hours = float(match[1].replace(",", ".")) + int(match[2] or 0) / 60 if match else math.inf
    if hours > 168:
        raise UsageError(f"max_hours is {text!r}. Give the most hours in a week, from 0 to 168, such as 40.")
    return hours


def named_drivers(
    session: Session, settings: PlanSettings, shifts: AllowedShifts, weekend: set[int], earlier: int | None
) -> Drivers:
    """`earlier` is the plan that they work until this one starts."""
    people, timeline = read_people(session, settings.drivers_frame or Path(settings.drivers), weekend), shifts.timeline
    periods = timeline.start.date(), timeline.clock[:-1], timeline.clock[1:]
    available = np.array([person.is_free(*periods) for person in people.values()])
    available &= _rested(session, list(people), timeline, settings.rest, earlier)
    max_hours = [settings.max_hours if one.max_hours is None else one.max_hours for one in people.values()]
    return Drivers(list(people), np.array(max_hours), available)


def plan_before(session: Session, start: datetime, issued_at: datetime, drivers: str, made_by: str) -> int | None:
    """Of the plans with named drivers that run up to `start`, the one most likely to be worked."""
    plans = session.rows(f"""
        SELECT plan FROM stored.plans
        WHERE starts_at < {literal(start)} AND ends_at >= {literal(start)} AND issued_at <= {literal(issued_at)}
            AND drivers_file IS NOT NULL
        ORDER BY demand_factor = 1 DESC, drivers_file = {literal(drivers)} DESC, made_by = {literal(made_by)} DESC,
            plan DESC
    """)
    if len(plans) > 1:
        log.warning(
            "%d plans run up to this one. Drivers rest after plan %d, and not the others.", len(plans), *plans[0]
        )
    elif plans:
        log.info("Drivers rest after their last shifts in plan %d.", *plans[0])
    return plans[0][0] if plans else None


def _rested(session: Session, names: list[str], timeline: Timeline, rest: timedelta, earlier: int | None) -> Flags:
    """By driver and period, what the plan before leaves free. A shift that it has begun stays its driver's."""
    first, stop = timeline.clock[:-1], timeline.clock[1:]
    free = np.tile((first >= 0) | (earlier is None), (len(names), 1))
    if earlier is None:
        return free
    number = {name: number for number, name in enumerate(names)}
    query = f"""
        SELECT taxi, max(starts_at), max(ends_at) FROM plan_shifts
        WHERE plan = {earlier} AND starts_at < {literal(timeline.start)} GROUP BY taxi
    """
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


def unavailable_drivers(session: Session, path: Path, shifts: pl.DataFrame) -> list[str]:
    """Those whom the file now lacks, or does not let work all their rows of `plan_shifts`."""
    people = read_people(session, path, weekend_of(read_country(session.root, session.layout.timezone)))
    origin, quarter, absent = shifts["starts_at"][0].date(), int(QUARTER.total_seconds()), []
    seconds = shifts.select("taxi", (pl.col("starts_at", "ends_at") - midnight(origin)).dt.total_seconds())
    for (name,), own in seconds.group_by("taxi"):
        first = np.concatenate([np.arange(start, end, quarter) for _, start, end in own.rows()])
        if name not in people or not people[name].is_free(origin, first, first + quarter).all():
            absent.append(name)
    return sorted(absent)


def _spans(windows: list[Window], origin: date, days: range) -> list[tuple[float, float]]:
    return [
        ((day * ONE_DAY + window.start).total_seconds(), (day * ONE_DAY + window.end).total_seconds())
        for day in days
        for window in windows
        if window.opens_on(origin + day * ONE_DAY)
    ]
