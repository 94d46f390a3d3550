"""The bodies that the server takes. Their docstrings and descriptions become the OpenAPI description."""

import logging
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import polars as pl
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from taxiduck.dispatch.files.live import FREE_AT, REQUEST, REQUESTED_AT, UNTIL
from taxiduck.dispatch.files.rows import AREA, LAT, LON, TAXI
from taxiduck.errors import UsageError
from taxiduck.listing import some_of
from taxiduck.server.limits import LONGEST_TEXT, MOST_REQUESTS, MOST_TAXIS, MOST_TRIPS
from taxiduck.tables.table import Table, plain_name
from taxiduck.workspace.times import parse_time

log = logging.getLogger(__name__)


def _as_id(value: object) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None or type(value) not in (str, int):
        raise ValueError("it must be text or a whole number")
    if len(text := str(value)) > LONGEST_TEXT or not text.replace("\xa0", " ").isprintable():
        raise ValueError(f"it must be printable text of up to {LONGEST_TEXT} characters")
    return text


def _as_time(value: object) -> str | None:
    if value in (None, ""):
        return None
    if not isinstance(value, str) or len(value) > LONGEST_TEXT:
        raise ValueError("it must be a time such as '2024-03-01 08:30'")
    try:
        parse_time(value, "UTC")
    except UsageError as error:
        raise ValueError(str(error)) from None
    return value


Id = Annotated[str, BeforeValidator(_as_id), WithJsonSchema({"type": ["string", "integer"], "maxLength": LONGEST_TEXT})]
Time = Annotated[str | None, BeforeValidator(_as_time)]
Name = Annotated[str, Field(min_length=1, max_length=LONGEST_TEXT)]
_TIME = "ISO 8601, on the workspace's clock unless it has an offset."


@lru_cache(1024)
def _field_of(key: str, fields: tuple[tuple[str, ...], ...]) -> str:
    field = next((names[0] for names in fields if Table.is_called(key, *names)), key)
    if field != key and plain_name(key).endswith(("_utc", "_gmt")):
        raise ValueError(f"call the field {key!r} {field}, and end its times with Z")
    return field


class _Placed(BaseModel):
    model_config = ConfigDict(extra="allow")
    columns: ClassVar[tuple[tuple[str, ...], ...]]

    @model_validator(mode="before")
    @classmethod
    def _with_our_names(cls, given: object) -> object:
        """A field may be spelt in any way that a file's column may, such as freeAt or vehicle_id."""
        if not isinstance(given, dict):
            return given
        named: dict[str, object] = {}
        for key, value in given.items():
            field = _field_of(key, cls.columns) if len(key) <= LONGEST_TEXT else key
            # Of two names for one field, ours wins, or else the first. The other is reported as not read.
            named[field if key == field or (field not in given and field not in named) else key] = value
        return named

    area: Id | None = Field(None, description="The area's id. Or give lat and lon.")
    lat: float | None = Field(None, description="Degrees north.", ge=-90, le=90, allow_inf_nan=False)
    lon: float | None = Field(None, description="Degrees east.", ge=-180, le=180, allow_inf_nan=False)


class Taxi(_Placed):
    """A taxi on duty. For a busy one, give the place where it will be free."""

    columns = (TAXI, AREA, LAT, LON, FREE_AT, UNTIL)

    taxi: Id = Field(description="The taxi's id.")
    free_at: Time = Field(None, description=f"When it will be free, or since when it has been. Null is now. {_TIME}")
    available_until: Time = Field(None, description="The end of its shift.")


class Rider(_Placed):
    """A rider who is waiting for a taxi."""

    columns = (REQUEST, AREA, LAT, LON, REQUESTED_AT)

    request: Id | None = Field(None, description="The request's id. Give all or none. Default: its place, from 1.")
    requested_at: Time = Field(None, description="When the rider began to wait.")


class Fleet(BaseModel):
    model_config = ConfigDict(extra="forbid")

    taxis: list[Taxi] = Field(min_length=1, max_length=MOST_TAXIS, fail_fast=True, description="The whole fleet.")
    requests: Annotated[list[Rider], Field(max_length=MOST_REQUESTS, fail_fast=True)] | None = Field(
        None, description="The riders who wait."
    )
    at: Time = Field(None, description=f"The moment to advise for. Default: now. {_TIME}")
    dry_run: bool = Field(False, strict=True, description="For trying a call: the fleet's advice stays as it is.")


_TRIP_FIELDS = {
    "trip_id": ("string", "Its id. With one, a trip can be corrected, and alike trips are told apart."),
    "pickup_at": ("string", f"Needed. {_TIME}"),
    "pickup_area": ("string", "Needed, or else pickup_lat and pickup_lon."),
    "dropoff_at": ("string", "When it ended."),
    "dropoff_area": ("string", "Or dropoff_lat and dropoff_lon."),
    "requested_at": ("string", "When the rider asked."),
    "taxi": ("string", "The taxi's id."),
    "distance_km": ("number", "Its length."),
    "fare": ("number", "Without the tip."),
}
# Ingest's own reader checks them, since it knows many more names and ways of writing them.
Trip = Annotated[
    dict[str, Any],
    WithJsonSchema(
        {
            "type": "object",
            "properties": {name: {"type": kind, "description": text} for name, (kind, text) in _TRIP_FIELDS.items()},
            "additionalProperties": True,
        }
    ),
]


class Trips(BaseModel):
    model_config = ConfigDict(extra="forbid")

    trips: list[Trip] = Field(
        max_length=MOST_TRIPS,
        fail_fast=True,
        description="Finished trips, with these fields or any others that `taxiduck ingest` knows.",
    )
    service: Name | None = Field(None, description="Whose trips they are. Default: the workspace's one service.")
    distance_unit: Literal["km", "mi", "m"] | None = Field(None, description="Where a field's name does not say.")
    timezone: Name | None = Field(None, description="Of times that have no offset. Default: the workspace's.")


def as_frame(field: str, rows: Sequence[Taxi | Rider], timezone: str) -> pl.DataFrame:
    """With the columns of a fleet's file. Those that no row fills are left out."""
    if unread := sorted({name for row in rows for name in row.model_extra or ()}):
        log.warning("%s: these fields are not read: %s.", field, some_of(ascii(name[:40]) for name in unread))
    columns: dict[str, Any] = {}
    for name in type(rows[0]).model_fields:
        values = [getattr(row, name) for row in rows]
        if name in (FREE_AT[0], UNTIL[0], REQUESTED_AT[0]):
            values = [value and parse_time(value, timezone) for value in values]
        if any(value is not None for value in values):
            columns[name] = values
    # A row with no place at all is then named by the reader.
    return pl.DataFrame({"area": pl.Series([None] * len(rows), dtype=pl.String)} | columns)
