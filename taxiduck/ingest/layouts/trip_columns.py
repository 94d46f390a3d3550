"""The names under which files hold each field of a trip. The field's own name, which --map takes, comes first."""

_WORDS = {
    "pickup": ("pickup", "pu", "start", "origin", "from"),
    "dropoff": ("dropoff", "do", "end", "destination", "dest", "to"),
}
_PAST = {"pickup": ("picked_up_at", "started_at", "start"), "dropoff": ("dropped_off_at", "ended_at", "end")}


def _both_orders(end: str, *nouns: str) -> list[str]:
    words = [*_WORDS[end], *(f"{prefix}_{end}" for prefix in ("tpep", "lpep", "trip")), f"trip_{_WORDS[end][2]}"]
    return [name for noun in nouns for word in words for name in (f"{word}_{noun}", f"{noun}_{word}")]


def _end_of_trip(end: str) -> dict[str, list[str]]:
    return {
        f"{end}_at": [*_both_orders(end, "at", "datetime", "timestamp", "ts", "time", "dt", "date"), *_PAST[end], end],
        f"{end}_date": _both_orders(end, "date", "day"),
        f"{end}_area": [
            *_both_orders(end, "area", "locationid", "area_id", "zone_id", "zone", "community_area", "cell", "geohash"),
            *(("origin",) if end == "pickup" else ("destination",)),
        ],
        f"{end}_lat": _both_orders(end, "lat", "latitude", "centroid_latitude"),
        f"{end}_lon": _both_orders(end, "lon", "longitude", "lng", "long", "centroid_longitude"),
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
}
# A file that says nothing of drop-offs need not say "pickup".
NAMES["pickup_at"] += ["date_time", "timestamp", "time", "date"]
NAMES["pickup_date"] += ["date", "day"]
NAMES["pickup_area"] += ["locationid", "zone_id", "zone", "area"]
NAMES["pickup_lat"] += ["lat", "latitude"]
NAMES["pickup_lon"] += ["lon", "longitude", "lng", "long"]
