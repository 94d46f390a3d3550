"""Which days to replay."""

import logging
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import FURTHEST
from taxiduck.workspace import Session, literal
from taxiduck.workspace.times import midnight

log = logging.getLogger(__name__)

ONE_DAY = timedelta(days=1)


def during(day: date, column: str) -> str:
    """SQL for a timestamp's falling on the day."""
    return f"{column} >= {literal(midnight(day))} AND {column} < {literal(midnight(day) + ONE_DAY)}"


def choose_days(session: Session, days: Sequence[date]) -> tuple[list[date], list[date]]:
    """The days asked for, once checked, or else the last whole day that has pickups. Then those after the data."""
    covered, whole = _covered_seconds(session), whole_days(session)
    if not covered:
        raise TaxiduckError("There is no demand to replay yet. Add trip files with `taxiduck ingest`.")
    future = [day for day in days if max(covered) < day < max(covered) + FURTHEST]
    if future and len(future) == len(days):
        return [], future
    days = [day for day in days if day not in future]
    if not days:
        best_first = sorted(covered, key=lambda day: (day in whole, day), reverse=True)
        days = [next((day for day in best_first if pickups_on(session, day)), best_first[0])]
    if absent := [day for day in days if day not in covered]:
        nearest = min(covered, key=lambda other: (abs(other - absent[0]), other))
        others = f", nor for {len(absent) - 1:,} more of those days" if len(absent) > 1 else ""
        raise TaxiduckError(
            f"There is no data for {absent[0]}{others}. The data runs from {min(covered)} to {max(covered)},"
            f" and the nearest day that it covers is {nearest}."
            + f" Synthetic days reach {FURTHEST.days} days past its end."
            * (absent[0] > max(covered))
        )
    days = _with_pickups(session, days) if len(days) > 1 else days
    start, stop = midnight(min(days)), midnight(max(days) + ONE_DAY)
    query = f"""
        SELECT slot::DATE, count(*) FROM staging.unknown_demand(NULL)
        WHERE NOT has_pickups AND slot >= {literal(start)} AND slot < {literal(stop)}
        GROUP BY ALL
    """
    unknown = dict(session.rows(query))
    for day in days:
        if day not in whole:
            log.warning("The data covers only %.3g hours of %s.", covered[day] / 3600, day)
        if day in unknown:
            log.warning("%d of the counts of %s are unknown, so the replay lacks their riders.", unknown[day], day)
        length = _length(day, session.layout.timezone)
        if length > ONE_DAY:
            log.warning("Clocks went back on %s, so the repeated hour holds two hours' requests.", day)
        elif length < ONE_DAY:
            log.warning("Clocks went forward on %s. Driver hours go by the clock, and count the skipped hour.", day)
    return list(days), future


def whole_days(session: Session) -> set[date]:
    """Those that the data covers from midnight to midnight."""
    covered, timezone = _covered_seconds(session), session.layout.timezone
    return {day for day, seconds in covered.items() if seconds > _length(day, timezone).total_seconds() - 1}


def _covered_seconds(session: Session) -> dict[date, float]:
    return dict(session.rows("SELECT slot::DATE, sum(stretch) * epoch(step()) FROM slots GROUP BY ALL"))


def _with_pickups(session: Session, days: Sequence[date]) -> Sequence[date]:
    """A fleet that rests on Sundays can still replay a month."""
    empty = [day for day in days if not pickups_on(session, day)]
    if len(empty) == len(days):
        return days
    if empty:
        log.warning("These days had no pickups, and are left out: %s.", ", ".join(map(str, empty)))
    return [day for day in days if day not in empty]


def pickups_on(session: Session, day: date) -> int:
    """Rides, even where `demand` counts requests."""
    query = f"""
        SELECT coalesce(sum(trips), 0) FROM staging.pickups
        WHERE feeds_demand AND in_demand(service) AND {during(day, "tick")}
            AND staging.slot_of_tick(tick) IN (SELECT slot FROM slots)
    """
    return int(session.value(query))


def _length(day: date, timezone: str) -> timedelta:
    start, stop = (datetime.combine(edge, time(), ZoneInfo(timezone)) for edge in (day, day + ONE_DAY))
    return timedelta(seconds=stop.timestamp() - start.timestamp())
