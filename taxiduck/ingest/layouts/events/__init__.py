"""Events: what is announced to happen at a time and a place. A log of trips can have the very same columns."""

import shlex
from functools import partial

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.events.names import KIND, KNOWN_AT, OWN_STARTS, STARTS, names_for
from taxiduck.ingest.layouts.events.rows import EventRows
from taxiduck.ingest.layouts.events.storing import store_events
from taxiduck.ingest.layouts.events.times import event_times
from taxiduck.ingest.layouts.trip_columns import NAMES as TRIP_NAMES
from taxiduck.ingest.reading import Reading
from taxiduck.tables.table import Table

__all__ = ["KIND", "MayBeEvents", "recognise", "stated"]

_TRIP_FIELDS = "dropoff_area dropoff_lat fare tip payment taxi trip_id requested_at driver_pay"
_SIGNS_OF_TRIPS = [
    *(name for field in _TRIP_FIELDS.split() for name in TRIP_NAMES[field]),
    *(name for field, names in TRIP_NAMES.items() for name in names if "pickup" in name or "dropoff" in name),
]
# A marathon has a distance, a parade a route, and a cruise ship passengers.
_HINTS_OF_TRIPS = [
    name for field in TRIP_NAMES if field.startswith(("distance", "route", "passengers")) for name in TRIP_NAMES[field]
]
_SIGNS_OF_EVENTS = (
    *("name", "kind", "size", "event", "event_name", "event_type", "event_id", "title"),
    *("venue", "attendance", "capacity", "holiday", "occasion"),
)
_MOST_EVENTS_A_DAY = 50
_PATTERN_OF_TIMES = """
    SELECT
        count(*) / count(DISTINCT start::DATE), avg((epoch(start) % 300 = 0)::INTEGER),
        avg((second(start) > 0)::INTEGER), median(epoch(stop - start)) BETWEEN 1 AND 3599
    FROM (SELECT {start} AS start, {stop} AS stop FROM {scan} WHERE NOT {broken})
    WHERE staging.is_time(start)
"""


class MayBeEvents(TaxiduckError):
    """Only the user can say whether the rows are events or trips."""

    def __init__(self, start: str) -> None:
        super().__init__(
            "its rows could be events or trips. If they are events, such as games or holidays, give --events. "
            f"If each is a trip, give --map {shlex.quote(f'{start}=pickup_at')}."
        )
        self.start = start


def stated(table: Table, scheme: AreaScheme) -> Reading | None:
    return _reading(table, scheme) if table.options.get("events") else None


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    """Comes just before trips, and raises where they would take what may be events."""
    names, mapped = names_for(scheme), table.options.get("map", {})
    if any(field.startswith(("pickup_", "dropoff_")) and table.own_column(name) for name, field in mapped.items()):
        return None
    has_place = table.find(*names["area"]) or (table.find(*names["lat"]) and table.find(*names["lon"]))
    if not (start := table.find(*STARTS)) or not (has_place or (table.find(*OWN_STARTS) and table.has(KNOWN_AT))):
        return None
    if table.find(*_SIGNS_OF_TRIPS):
        if not (table.has(KNOWN_AT) and table.find(*OWN_STARTS)):
            return None
    elif table.has(KNOWN_AT):
        return _reading(table, scheme)
    elif not _may_be_events(table):
        return None
    elif "issued_at" in table.options:  # which no log of trips takes
        return _reading(table, scheme)
    raise MayBeEvents(table.find(*TRIP_NAMES["pickup_at"]) or start)


def _may_be_events(table: Table) -> bool:
    """Events are few, or start at round times. Trips are many, or short, or were timed to the second."""
    is_described = bool(table.find(*_SIGNS_OF_EVENTS))
    if not is_described and ("service" in table.options or table.find(*_HINTS_OF_TRIPS) or not table.find(*OWN_STARTS)):
        return False
    try:
        times = event_times(table, {})
    except TaxiduckError:
        return is_described
    query = _PATTERN_OF_TIMES.format(start=times.start, stop=times.stop, scan=table.scan, broken=table.broken)
    [(a_day, round_times, with_seconds, are_short)] = table.session.rows(query)
    if round_times is None:
        return False
    is_sparse = a_day <= _MOST_EVENTS_A_DAY
    if is_described:
        return bool(is_sparse or round_times > 0.5)
    return bool(is_sparse and with_seconds <= 0.5 and not are_short)


def _reading(table: Table, scheme: AreaScheme) -> Reading:
    rows = EventRows(table, scheme)
    return Reading(KIND, partial(store_events, rows), columns=rows.columns, warnings=rows.warnings)
