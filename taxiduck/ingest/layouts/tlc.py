"""TLC's yellow, green, for-hire and high-volume for-hire trip files."""

from taxiduck.areas import AreaScheme
from taxiduck.ingest.reading import Reading
from taxiduck.ingest.rollup import roll_up_trips
from taxiduck.ingest.table import Table

KM_PER_MILE = 1.609344
_PAID_IN_APP = "7"


def _service(table: Table) -> str | None:
    if table.has("hvfhs_license_num"):
        return "fhvhv"
    if table.has("dispatching_base_num"):
        return "fhv"
    if table.has("lpep_pickup_datetime"):
        return "green"
    return "yellow" if table.has("tpep_pickup_datetime") else None


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    service = _service(table)
    pickup_at = table.time("tpep_pickup_datetime", "lpep_pickup_datetime", "pickup_datetime", "pickup_date")
    if not service or not pickup_at:
        return None
    pickup_id, dropoff_id = table.label("pulocationid", "locationid"), table.label("dolocationid")
    miles = table.number("trip_distance", "trip_miles")
    payment = f"try_cast({code} AS TINYINT)" if (code := table.label("payment_type")) else None
    fields = {
        "pickup_at": pickup_at,
        "dropoff_at": table.time("tpep_dropoff_datetime", "lpep_dropoff_datetime", "dropoff_datetime"),
        "pickup_id": pickup_id,
        "dropoff_id": dropoff_id,
        "pickup_lat": table.number("pickup_latitude"),
        "pickup_lon": table.number("pickup_longitude"),
        "dropoff_lat": table.number("dropoff_latitude"),
        "dropoff_lon": table.number("dropoff_longitude"),
        "km": miles and f"{miles} * {KM_PER_MILE}",
        "passengers": table.number("passenger_count"),
        "fare": table.number("fare_amount", "base_passenger_fare"),
        "tip": table.number("tip_amount", "tips"),
        "tolls": table.number("tolls_amount", "tolls"),
        "congestion_fee": table.number("congestion_surcharge"),
        "cbd_fee": table.number("cbd_congestion_fee"),
        "total": table.number("total_amount"),
        "payment_code": _PAID_IN_APP if service == "fhvhv" else payment,
        "vendor": table.text("vendorid"),
        "request_source": table.text("request_source"),
    }
    return Reading("trips", roll_up_trips, fields, service, is_tlc_zones=True)
