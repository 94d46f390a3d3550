"""The names under which files hold each field of an event. The field's own name, which --map takes, comes first."""

from taxiduck.areas import AreaScheme

KIND = "events"

OWN_STARTS = (
    "start",
    "start_at",
    "starts_at",
    "starts",
    "start_datetime",
    "start_timestamp",
    "start_time",
    "start_date",
)
STARTS = (*OWN_STARTS, "event_date", "event_time", "datetime", "timestamp", "date", "day", "time")
ENDS = ("end", "end_at", "ends_at", "ends", "end_datetime", "end_timestamp", "end_time", "end_date")
KNOWN_AT = "known_at"
VENUES = ("venue", "venue_name", "location", "place", "stadium", "arena", "address")
NAMES = {
    "name": ("name", "event_name", "event", "title", "holiday", "holiday_name", "occasion", "description"),
    "kind": ("kind", "event_kind", "event_type", "type", "category"),
    "area": ("area", "area_id", "zone_id", "locationid", "zone", "cell", "geohash"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "lng", "long", "longitude"),
    # Not `attendance`, which is known only afterwards.
    "size": ("size",),
    "status": ("status", "event_status"),
    "cancelled": ("cancelled", "canceled", "is_cancelled", "is_canceled", "cancelled_at", "canceled_at"),
    "postponed": ("postponed", "is_postponed"),
}


def names_for(scheme: AreaScheme) -> dict[str, tuple[str, ...]]:
    return NAMES | {"area": (*NAMES["area"], *scheme.id_columns)}
