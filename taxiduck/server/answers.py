"""The shapes of the server's answers, for the OpenAPI description."""

from typing import Any, Literal

from pydantic import BaseModel, Field

Row = dict[str, Any]
_WARNINGS = Field(description="What was left out, or may be stale.")


class Move(BaseModel):
    """A row of the view live_moves."""

    issued_at: str
    taxi: str
    purpose: Literal["pickup", "rebalance"]
    origin: str
    destination: str
    km: float
    minutes: float = Field(description="Of the drive.")
    expected_pickups: float = Field(description="In the destination, over the next 30 minutes.")
    request: str | None = Field(description="The rider to pick up.")
    policy: str
    model: str
    version: int | None
    minutes_to_fare_go: float = Field(description="Until a rider is on board if it goes. 120 is two hours or more.")
    minutes_to_fare_stay: float = Field(description="The same if it stays.")


class Moves(BaseModel):
    at: str = Field(description="The moment that the advice is for, in local time.")
    moves: list[Move] = Field(description="A taxi that is not listed should stay.")
    warnings: list[str] = _WARNINGS


class Accepted(BaseModel):
    service: str | None
    trips: int = Field(description="How many are on disk.")
    ingested: bool = Field(description="Whether they are in the views already. If not, they follow within a minute.")
    warnings: list[str] = _WARNINGS


class Forecast(BaseModel):
    model: str
    service: str
    issued_at: str
    forecasts: list[Row] = Field(description="Rows of area, slot, horizon, forecast, median, p10 and p90.")


class Plan(BaseModel):
    plan: Row = Field(description="Its row of the view plans.")
    days: list[Row] = Field(description="Its rows of plan_days.")
    hours: list[Row] = Field(description="Its rows of plan_hours.")
    shifts: list[Row] = Field(description="Its rows of plan_shifts.")


class Health(BaseModel):
    ok: bool
    problems: list[str]


class Refusal(BaseModel):
    detail: str = Field(description="The field or the cause, and what to do.")
