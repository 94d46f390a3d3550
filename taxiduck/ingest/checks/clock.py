"""Are the times on the city's clock, and fine enough for the workspace's slots?"""

import logging
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from taxiduck.areas import parse_scheme
from taxiduck.ingest.coverage.spans import DAY, intersect, length, union
from taxiduck.ingest.daily_cycle import STORED_PICKUPS, DailyCycle
from taxiduck.ingest.layouts import recognise_held
from taxiduck.ingest.layouts.trip_times import as_written
from taxiduck.ingest.reading import Misreading, Reading
from taxiduck.ingest.versions import within
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source, Span
from taxiduck.workspace.times import from_seconds

log = logging.getLogger(__name__)


def check_clock(table: Table, reading: Reading, pickups: str) -> None:
    """Adds to the reading's warnings. `pickups` is a query for all the times as read, each with its number of trips."""
    cycle = DailyCycle.of(table.session, pickups)
    if doubt := _twelve_hours(table, cycle) or _other_zone(table, reading, cycle):
        reading.warnings.append(doubt)


def check_clock_of_short_files(session: Session, added: list[Source]) -> None:
    """A few hours show no daily cycle, so such files are judged together, over the week that ends with the latest."""

    def is_short(source: Source) -> bool:
        is_stated = source.options.keys() & {"timezone", "ignore_offsets"}
        return source.kind == "trips" and not is_stated and (source.is_bundle or length(source.runs) < 3 * DAY)

    stops = [(source.runs[-1].stop, source.service) for source in added if source.runs and is_short(source)]
    for service, stop in {service: stop for stop, service in sorted(stops)}.items():
        week = Span(stop - 7 * DAY, stop)
        own = [source for source in session.manifest.sources if source.service == service and is_short(source)]
        own = [source for source in own if intersect(source.runs, [week])]
        if length(union(run for source in own for run in source.runs)) < 3 * DAY:
            continue
        with session.narrowed(own):
            cycle = DailyCycle.of(session, f"{STORED_PICKUPS} AND {within([week])}")
        if cycle.closes_daily:
            continue
        from_utc = _utc_offset(session.layout.timezone, from_seconds(stop))
        cures = {
            -from_utc: "the wall clock with a false label of UTC, `remove` them and ingest them with --ignore-offsets",
            from_utc: "in UTC with no label, `remove` them and ingest them with --timezone UTC",
        }
        if likely := [cure for hours, cure in cures.items() if cycle.shifted(hours).fits_better_than(cycle)]:
            log.warning(
                "%s: the quietest hour of its latest files is %02d:00. If their times are %s.",
                *(service, cycle.quietest_hour, ". If they are ".join(likely)),
            )


def _utc_offset(timezone: str, moment: datetime | None) -> int:
    return round((ZoneInfo(timezone).utcoffset(moment) or timedelta()) / timedelta(hours=1))


def _other_zone(table: Table, reading: Reading, cycle: DailyCycle) -> str | None:
    shifts = {hours % 24 for hours in range(24) if cycle.shifted(hours).fits_better_than(cycle)}
    # A label is doubted sooner, since it leaves only two clocks to choose from, which may be just two hours apart.
    times = 1.3 if cycle.hours >= 72 and not reading.publisher else 1.8
    likely_shifts = {hours for hours in range(24) if cycle.shifted(hours).fits_better_than(cycle, times)}
    if not likely_shifts or not reading.fields:
        return None
    found = f"its quietest hour is {cycle.quietest_hour:02}:00"
    converted_by, first = _conversion(table, reading)

    def quietest(shift: int) -> str:
        return f"{(cycle.quietest_hour + shift) % 24:02}:00"

    if converted_by and -converted_by % 24 in likely_shifts:
        has_zone = "timezone" in table.options
        cure = "`remove` it and ingest it without --timezone" if has_zone else "ingest it again with --ignore-offsets"
        return (
            f"{found} in {table.timezone}, but {quietest(-converted_by)} as its times are written. If those are the "
            f"wall clock with a false label, {cure}. If the label is true, the workspace's time "
            "zone may be wrong."
        )
    if not shifts or cycle.closes_daily:
        return None
    from_utc = _utc_offset(table.timezone, first)
    if not converted_by and from_utc % 24 in shifts:
        return (
            f"{found}, and would be {quietest(from_utc)} if its times were in UTC. If they are, ingest it again with "
            "--timezone UTC."
        )
    if cycle.hours >= 72 and 9 <= cycle.quietest_hour <= 22:
        return (
            f"{found}, and its nights are busy. If its times are not {table.timezone}'s, give their zone with "
            "--timezone, or correct the workspace's with `taxiduck rebuild --timezone`."
        )
    return None


def _twelve_hours(table: Table, cycle: DailyCycle) -> str | None:
    """A clock of twelve hours goes from 12:59 to 1:00, and so has no hour 0 and none from 13."""
    by_hour = cycle.by_hour
    if by_hour[0] or any(by_hour[13:]) or not (by_hour[12] and by_hour[1]) or sum(by_hour) < 30:
        return None
    doubt = "none of its times is after 12:59, so it seems to have a 12-hour clock without AM and PM."
    cure = "If a column has those, give --map COLUMN=am_pm. Otherwise export it again with a 24-hour clock."
    if "date_format" in table.options:
        return None
    if cycle.hours > 24 and all(by_hour[1:4]):
        raise Misreading(f"{doubt} {cure} If its times are right, state their form with --date-format.")
    return f"{doubt} Afternoons would count as mornings. {cure}"


def _conversion(table: Table, reading: Reading) -> tuple[int, datetime | None]:
    """The hours that reading adds to the times as written, and the first time."""
    field = "pickup_at" if reading.kind == "trips" else "slot"
    options = {name: value for name, value in table.options.items() if name != "timezone"}
    scheme = parse_scheme(table.session.layout.areas)
    unconverted = recognise_held(as_written(replace(table, options=options)), scheme)
    read, written = reading.fields[field], unconverted.fields.get(field)
    query = f"""
        SELECT coalesce(round(median(epoch(moment - written)) / 3600), 0)::INTEGER, min(moment)
        FROM (SELECT {read} AS moment, {written or read} AS written FROM {table.scan} LIMIT 2000)
        WHERE staging.is_time(moment)
    """
    [(hours, first)] = table.session.rows(query)
    return hours, first
