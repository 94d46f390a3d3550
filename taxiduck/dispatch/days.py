"""Which day to replay."""

import logging
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Session, literal

log = logging.getLogger(__name__)

ONE_DAY = timedelta(days=1)


def midnight(day: date) -> datetime:
    return datetime.combine(day, time())


def during(day: date, column: str) -> str:
    """SQL for a timestamp's falling on the day."""
    return f"{column} >= {literal(midnight(day))} AND {column} < {literal(midnight(day) + ONE_DAY)}"


def choose_day(session: Session, day: date | None) -> date:
    """The day asked for, once checked, or else the last whole day that has pickups."""
    covered = dict(session.rows("SELECT slot::DATE, sum(stretch) * epoch(step()) FROM slots GROUP BY ALL"))
    if not covered:
        raise TaxiduckError("There is no demand to replay yet. Add trip files with `taxiduck ingest`.")

    def is_whole(day: date) -> bool:
        return bool(covered[day] > _length(day, session.layout.timezone).total_seconds() - 1)

    if day is None:
        best_first = sorted(covered, key=lambda day: (is_whole(day), day), reverse=True)
        day = next((day for day in best_first if pickups_on(session, day)), best_first[0])
    if day not in covered:
        nearest = min(covered, key=lambda other: (abs(other - day), other))
        raise TaxiduckError(
            f"There is no data for {day}. The data runs from {min(covered)} to {max(covered)},"
            f" and the nearest day that it covers is {nearest}."
        )
    if not is_whole(day):
        log.warning("The data covers only %.3g hours of %s.", covered[day] / 3600, day)
    query = f"SELECT count(*) FROM staging.unknown_demand(NULL) WHERE NOT has_pickups AND {during(day, 'slot')}"
    if unknown := session.value(query):
        log.warning("%d of the counts of %s are unknown, so the replay lacks their riders.", unknown, day)
    if _length(day, session.layout.timezone) > ONE_DAY:
        log.warning("Clocks went back on %s, so the repeated hour holds two hours' requests.", day)
    return day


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
