"""The [fleet] table of taxiduck.toml: how the fleet works, and what it earns and costs."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Literal

from msgspec import Meta

from taxiduck.errors import UsageError
from taxiduck.workspace.refresh_settings import Name
from taxiduck.workspace.times import parse_duration
from taxiduck.workspace.validation import Written, whole_number

LARGEST_FLEET = 1_000_000
OBSERVED, NO_SHIFTS, PLAN = "observed", "none", "plan"

FLEET_TEMPLATE = """
# What `taxiduck dispatch` assumes, unless its options say otherwise. Other settings go above this table.
# [fleet]
# shifts = "shifts.csv"
# patience = "10m"
# compliance = 0.8
# cost_per_km = 0.25
# cost_per_hour = 18
"""


def _number(least: float, most: float, expected: str = "") -> Written:
    return Written(Annotated[float, Meta(ge=least, le=most)], expected or f"a number from {least:g} to {most:,.0f}")


def _patience(written: str) -> timedelta | None:
    if written == "never":
        return None
    if not timedelta(minutes=1) <= (patience := parse_duration(written)) <= timedelta(days=1):
        raise UsageError(f"Expected from 1m to 24h, or never, not {written!r}.")
    return patience


Money = Annotated[float | None, _number(0, 1e9)]


@dataclass(frozen=True)
class FleetSettings:
    taxis: Annotated[int | None, whole_number(1, LARGEST_FLEET)] = None
    """All-day taxis, where there are no shifts."""
    shifts: Name = NO_SHIFTS
    """A file, OBSERVED, or PLAN for the newest plan and PLAN@NUMBER for another."""
    patience: Annotated[timedelta | None, Written(str, 'a duration such as "10m", or "never"', _patience)] = None
    patience_spread: Annotated[float, _number(0, 1)] = 0.0
    """The standard deviation of riders' patience, over its mean."""
    compliance: Annotated[float, _number(0, 1, "a share from 0 to 1")] = 1.0
    demand: Annotated[float, _number(0.01, 10)] = 1.0
    travel: Annotated[str, Written(Literal["observed", "calibrated", "paper"], "observed, calibrated or paper")] = (
        "observed"
    )
    only_moves_that_pay: Annotated[bool, Written(bool, "true or false")] = True
    """Live advice leaves out a move that would gain its driver too little."""
    cost_per_km: Money = None
    cost_per_hour: Money = None
    base_fare: Money = None
    fare_per_km: Money = None
    fare_per_minute: Money = None
