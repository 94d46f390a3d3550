"""What a user can ask of `train`, `evaluate` and `forecast`. Times are local, and None is the default."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime


@dataclass(frozen=True)
class TrainingOptions:
    kind: str
    name: str
    start: datetime | None = None
    until: datetime | None = None
    use_all: bool = False
    service: str | None = None
    min_daily: float = 0
    horizon: int | None = None
    seed: int = 0
    settings: Mapping[str, object] = field(default_factory=dict)
    """Changes to the kind's defaults, as after --set."""
    trials: int | None = None
    """Of a random search for the other settings."""
    target: str = "pickups"


@dataclass(frozen=True)
class EvaluationOptions:
    start: datetime | None = None
    to: datetime | None = None
    horizon: int = 1
    service: str | None = None
    sample: bool = False
    seed: int | None = None
    weather: str = "known"
    folds: int | None = None
    target: str | None = None


@dataclass(frozen=True)
class ForecastOptions:
    at: datetime | None = None
    horizon: int | None = None
    day: str | date | None = None
    service: str | None = None
    scenarios: int | None = None
    seed: int | None = None
    by: str | None = None
    """A column of `areas`."""
