"""Who published a trip file, and so what its columns leave unsaid."""

from dataclasses import dataclass

from taxiduck.tables.table import Table


@dataclass(frozen=True)
class Publisher:
    service: str
    columns: tuple[str, ...]
    """Columns that together tell its files from all others."""
    is_tlc: bool = True
    distance_unit: str = "mi"
    date_order: str | None = None
    rounded_to_minutes: int | None = None
    paid_in_app: bool = False


PUBLISHERS = [
    Publisher("fhvhv", ("hvfhs_license_num",), paid_in_app=True),
    Publisher("fhv", ("dispatching_base_num",)),
    Publisher("green", ("lpep_pickup_datetime",)),
    Publisher("yellow", ("tpep_pickup_datetime",)),
    Publisher("yellow", ("vendor_name", "trip_pickup_datetime")),
    Publisher("yellow", ("vendor_id", "rate_code")),
    Publisher("yellow", ("vendor_id", "store_and_fwd_flag", "trip_duration")),  # Kaggle's
    Publisher("uber", ("date_time", "lat", "lon", "base"), is_tlc=False, date_order="mdy"),
    Publisher(  # the City of Chicago's
        "taxi", ("trip_start_timestamp", "pickup_community_area"), is_tlc=False, date_order="mdy", rounded_to_minutes=15
    ),
]


def publisher_of(table: Table) -> Publisher | None:
    return next((publisher for publisher in PUBLISHERS if all(map(table.own_column, publisher.columns))), None)
