"""The bodies that the server takes. Their docstrings and descriptions become the OpenAPI description."""

import logging
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import polars as pl
from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from taxiduck.dispatch.files.live import FREE_AT, REQUEST, REQUESTED_AT, UNTIL
from taxiduck.dispatch.files.rows import AREA, LAT, LON, TAXI
from taxiduck.errors import UsageError
from taxiduck.listing import some_of
from taxiduck.server.limits import LONGEST_TEXT, MOST_REQUESTS, MOST_TAXIS, MOST_TRIPS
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


def _named(names: tuple[str, ...], description: str, **options: Any) -> Any:
    """A field that also goes by the other names that a file's column may have."""
    return Field(validation_alias=AliasChoices(*names), description=description, **options)


class _Placed(BaseModel):
    model_config = ConfigDict(extra="allow")

    area: Id | None = _named(AREA, "The area's id. Or give lat and lon.", default=None)
    lat: float | None = _named(LAT, "Degrees north.", default=None, ge=-90, le=90, strict=True)
    lon: float | None = _named(LON, "Degrees east.", default=None, ge=-180, le=180, strict=True)


class Taxi(_Placed):
    """A taxi on duty. For a busy one, give the place where it will be free."""

    taxi: Id = _named(TAXI, "The taxi's id.")
    free_at: Time = _named(
        FREE_AT, f"When it will be free, or since when it has been. Null is now. {_TIME}", default=None
    )
    available_until: Time = _named(UNTIL, "The end of its shift.", default=None)


class Rider(_Placed):
    """A rider who is waiting for a taxi."""

    request: Id | None = _named(
        REQUEST, "The request's id. Give all or none. Default: its place, from 1.", default=None
    )
    requested_at: Time = _named(REQUESTED_AT, "When the rider began to wait.", default=None)


class Fleet(BaseModel):
    model_config = ConfigDict(extra="forbid")

    taxis: list[Taxi] = Field(min_length=1, max_length=MOST_TAXIS, fail_fast=True, description="The whole fleet.")
    requests: Annotated[list[Rider], Field(max_length=MOST_REQUESTS, fail_fast=True)] | None = Field(
        None, description="The riders who wait."
    )
    at: Time = Field(None, description=f"The moment to advise for. Default: now. {_TIME}")


class Trips(BaseModel):
    model_config = ConfigDict(extra="forbid")

    trips: list[dict[str, Any]] = Field(
        max_length=MOST_TRIPS,
        fail_fast=True,
        description="Finished trips, with any fields that `taxiduck ingest` knows, such as trip_id, pickup_at, "
        "pickup_area, dropoff_at, dropoff_area, distance_km and fare.",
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
