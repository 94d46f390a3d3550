"""The names under which files hold each field of a trip. The field's own name, which --map takes, comes first."""

from taxiduck.areas import AreaScheme

_WORDS = {
    "pickup": ("pickup", "pu", "start", "origin", "from"),
    "dropoff": ("dropoff", "do", "end", "destination", "dest", "to"),
}
_PAST = {"pickup": ("picked_up_at", "started_at", "start"), "dropoff": ("dropped_off_at", "ended_at", "end")}
_STATUS = ("status", "state", "outcome", "result")
_ID = ("id", "uuid", "no", "nr", "number", "ref", "reference")
_FLAGS = ("{}", "is_{}", "was_{}", "{}_flag", "{}_at")


def _both_orders(end: str, *nouns: str) -> list[str]:
    words = [*_WORDS[end], *(f"{prefix}_{end}" for prefix in ("tpep", "lpep", "trip")), f"trip_{_WORDS[end][2]}"]
    return [name for noun in nouns for word in words for name in (f"{word}_{noun}", f"{noun}_{word}")]


def _end_of_trip(end: str) -> dict[str, list[str]]:
    return {
        f"{end}_at": [*_both_orders(end, "at", "datetime", "timestamp", "ts", "time", "dt", "date"), *_PAST[end], end],
        f"{end}_date": _both_orders(end, "date", "day"),
        f"{end}_hour": _both_orders(end, "hour"),
        f"{end}_area": [
            *_both_orders(end, "area", "locationid", "area_id", "zone_id", "zone", "community_area", "cell", "geohash"),
            *(("origin",) if end == "pickup" else ("destination",)),
        ],
        f"{end}_lat": _both_orders(end, "lat", "latitude", "centroid_latitude", "location_lat"),
        f"{end}_lon": _both_orders(end, "lon", "longitude", "lng", "long", "centroid_longitude", "location_lng"),
    }


NAMES: dict[str, list[str]] = {
    **_end_of_trip("pickup"),
    **_end_of_trip("dropoff"),
    "distance_km": ["distance_km", "km", "trip_km", "trip_distance_km", "kilometers", "kilometres"],
    "distance_miles": [
        "distance_miles",
        "distance_mi",
        "miles",
        "trip_miles",
        "trip_distance_miles",
        "trip_distance_mi",
    ],
    "distance_m": ["distance_m", "distance_meters", "distance_metres", "meters", "metres"],
    "distance": ["distance", "trip_distance", "dist"],
    "seconds": ["seconds", "trip_seconds", "duration_seconds", "duration_sec", "duration_s"],
    "minutes": ["minutes", "trip_minutes", "duration_minutes", "duration_min"],
    "passengers": ["passengers", "passenger_count", "num_passengers", "pax"],
    "fare": ["fare", "fare_amount", "fare_amt", "base_passenger_fare"],
    "tip": ["tip", "tip_amount", "tip_amt", "tips"],
    "tolls": ["tolls", "tolls_amount", "tolls_amt"],
    "congestion_fee": ["congestion_fee", "congestion_surcharge"],
    "cbd_fee": ["cbd_fee", "cbd_congestion_fee"],
    "total": ["total", "total_amount", "total_amt", "trip_total", "total_fare"],
    "payment": ["payment", "payment_type", "payment_method"],
    "taxi": ["taxi", "taxi_id", "medallion", "vehicle", "vehicle_id", "cab", "cab_id", "car_id"],
    "trip_id": [
        *(f"{noun}_{word}" for word in _ID for noun in ("trip", "ride", "booking", "order", "request", "job")),
        "unique_key",
    ],
    "route": ["route", "polyline"],
    "requested_at": [
        "requested_at",
        *(f"{word}_{noun}" for word in ("request", "requested") for noun in ("datetime", "timestamp", "ts", "time")),
        "time_requested",
        "ordered_at",
        "order_time",
    ],
    "request_date": ["request_date", "booking_date", "order_date"],
    "wait_min": ["wait_min", "wait_minutes"],
    "wait_seconds": ["wait_seconds"],
    "driver_pay": ["driver_pay", "driver_earnings", "driver_payout"],
    "company": ["company", "company_name", "provider_name", "provider", "operator"],
    "shared": ["shared", "is_shared", "shared_ride", "shared_match_flag", "sr_flag", "pooled", "is_pooled"],
    "rate_code": ["rate_code", "rate_code_id"],
    "status": [
        "status",
        *(f"{noun}_{word}" for noun in ("trip", "ride", "booking", "order", "request", "job") for word in _STATUS),
        "outcome",
    ],
    "cancelled": [name.format(word) for word in ("cancelled", "canceled") for name in _FLAGS],
    "completed": [name.format(word) for word in ("completed", "served", "fulfilled") for name in _FLAGS[:-1]],
}
# A file that says nothing of drop-offs need not say "pickup".
NAMES["pickup_at"] += ["date_time", "timestamp", "time", "date"]
NAMES["pickup_date"] += ["date", "day"]
NAMES["pickup_hour"] += ["hour"]
NAMES["pickup_area"] += ["locationid", "zone_id", "zone", "area"]
NAMES["pickup_lat"] += ["lat", "latitude"]
NAMES["pickup_lon"] += ["lon", "longitude", "lng", "long"]


def names_for(scheme: AreaScheme) -> dict[str, list[str]]:
    """With the names that hold areas only under this scheme."""
    return NAMES | {
        "pickup_area": [*NAMES["pickup_area"], *_both_orders("pickup", *scheme.id_columns), *scheme.id_columns],
        "dropoff_area": [*NAMES["dropoff_area"], *_both_orders("dropoff", *scheme.id_columns)],
    }
