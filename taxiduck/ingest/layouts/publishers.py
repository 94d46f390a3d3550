"""Who published a trip file, and so what its columns leave unsaid."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from taxiduck.tables.table import Table

_ANY_UTC = r".*(UTC|GMT|Z|\+00(:?00)?)|\d{9,10}(\d{3})?(\.0*)?"


@dataclass(frozen=True)
class Publisher:
    service: str | None
    """None leaves it to the file's name."""
    columns: tuple[str, ...]
    """Columns that together tell its files from all others."""
    name: str = "TLC"
    distance_unit: str = "mi"
    date_order: str | None = None
    rounded_to_minutes: int | None = None
    paid_in_app: bool = False
    false_utc: str | None = r".* UTC"
    """A pattern for its times that are the wall clock, though they claim to be UTC. BigQuery labels all so."""
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Its own names for fields."""
    companies: Mapping[str, str] = field(default_factory=dict)
    """The company that each of its codes stands for."""
    seconds_between_points: int | None = None
    """In its routes."""

    @property
    def is_tlc(self) -> bool:
        return self.name == "TLC"


PUBLISHERS = [
    Publisher(
        "fhvhv",
        ("hvfhs_license_num",),
        paid_in_app=True,
        names={"company": ("hvfhs_license_num",)},
        companies={"HV0002": "Juno", "HV0003": "Uber", "HV0004": "Via", "HV0005": "Lyft"},
    ),
    Publisher("fhv", ("dispatching_base_num",), names={"company": ("dispatching_base_num",)}),
    Publisher("green", ("lpep_pickup_datetime",)),
    Publisher("yellow", ("tpep_pickup_datetime",)),
    Publisher("yellow", ("vendor_name", "trip_pickup_datetime")),
    Publisher("yellow", ("vendor_id", "rate_code")),
    Publisher("yellow", ("vendor_id", "store_and_fwd_flag", "trip_duration")),  # Kaggle's
    Publisher(None, ("key", "pickup_datetime", "pickup_longitude", "passenger_count"), "Kaggle", false_utc=_ANY_UTC),
    Publisher("uber", ("date_time", "lat", "lon", "base"), "Uber", date_order="mdy"),
    Publisher(
        "taxi",
        ("trip_start_timestamp", "pickup_community_area"),
        "Chicago",
        date_order="mdy",
        rounded_to_minutes=15,
        false_utc=_ANY_UTC,
    ),
    Publisher(
        None,
        ("origindatetime_tr", "origin_block_latitude"),
        "Washington, DC",
        date_order="mdy",
        names={
            "pickup_at": ("origindatetime_tr",),
            "dropoff_at": ("destinationdatetime_tr",),
            "pickup_lat": ("origin_block_latitude",),
            "pickup_lon": ("origin_block_longitude",),
            "dropoff_lat": ("destination_block_latitude", "destination_block_lat"),
            "dropoff_lon": ("destination_block_longitude", "destination_block_long"),
            "distance_miles": ("mileage",),
            "tip": ("gratuityamount",),
            "tolls": ("tollamount",),
        },
    ),
    Publisher(None, ("call_type", "timestamp", "polyline"), "Porto", false_utc=None, seconds_between_points=15),
    Publisher(
        None,
        ("provider_id", "device_id", "trip_id", "start_time"),
        "MDS",
        distance_unit="m",
        false_utc=None,
        names={
            "seconds": ("duration", "trip_duration"),
            "taxi": ("device_id",),
            "company": ("provider_name", "provider_id"),
            "route": ("route_features",),
            "requested_at": ("trip_attributes_dispatch_time",),
            "passengers": ("trip_attributes_passenger_count",),
        },
    ),
]


def publisher_of(table: Table) -> Publisher | None:
    return next((publisher for publisher in PUBLISHERS if all(map(table.own_column, publisher.columns))), None)
