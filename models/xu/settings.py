"""Settings of the networks of Xu et al. (2018), which forecast all areas at once."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from msgspec import Meta

from ..base import ModelError
from ..features.factors import AUTO, parse_factors
from ..nn.training import Precision, TrainingSettings
from ..settings import Share

FACTORS = ("pickups", "time", "weekday", "weather", "dropoffs")
_MINUTES = {"m": 1, "min": 1, "h": 60, "d": 1440, "w": 10_080}
_LONGEST_WEEKS = 5

PAPER_TRAINING: dict[str, Any] = {
    "layers": 2,
    "hidden": 1200,
    "dates": True,
    "scaling": "none",
    "dropout": 0.0,
    "weight_decay": 0.0,
    "averaging": 0.0,
    "last_fit": 0.0,
    "validation_share": 0.2,
    "patience_epochs": 20,
    "steps": 100_000,  # the paper has no limit
}
PAPER_SEQUENCES = PAPER_TRAINING | {"sequence": "1w", "skip": False, "blanks": 0.0}


@dataclass(frozen=True)
class CitywideSettings(TrainingSettings):
    steps: int = 1000
    weight_decay: float = 0.5
    validation_days: int = 14
    precision: Precision = "float32"
    layers: Annotated[int, Meta(gt=0, description="hidden layers")] = 2
    hidden: Annotated[int, Meta(gt=0, description="each layer's width")] = 64
    batch_slots: Annotated[int, Meta(gt=0, description="slots in a batch, however long a sequence is")] = 384
    dropout: Annotated[Share, Meta(description="of the layers' outputs")] = 0.3
    scaling: Annotated[
        Literal["usual", "area", "none"],
        Meta(description="demand is centred on its seasonal baseline (usual), the area's mean (area), or not (none)"),
    ] = "usual"
    dates: Annotated[bool, Meta(description="whether the time includes the year, month and day")] = False
    validation_share: Annotated[Share, Meta(description="above 0, it replaces validation_days")] = 0.0
    patience_epochs: Annotated[int, Meta(ge=0, description="above 0, it replaces check_every and patience")] = 0

    def factors(self) -> tuple[str, ...]:
        return ("time", "weekday")

    def sequence_slots(self, slots_per_day: int) -> int:
        return 1


@dataclass(frozen=True)
class SequenceSettings(CitywideSettings):
    inputs: Annotated[str, Meta(description="auto, or some of pickups,time,weekday,weather,dropoffs")] = AUTO
    sequence: Annotated[str, Meta(description="how much of the past a forecast reads")] = "12h"
    skip: Annotated[bool, Meta(description="a linear path from an area's recent past to its forecast")] = True
    blanks: Annotated[Share, Meta(description="how often training masks an input's end, as a gap does")] = 0.4

    def __post_init__(self) -> None:
        # Each raises ModelError if its setting cannot be parsed.
        self.factors()
        self.sequence_slots(1)

    def factors(self) -> tuple[str, ...]:
        return parse_factors(self.inputs, FACTORS)

    def sequence_slots(self, slots_per_day: int) -> int:
        parts = re.fullmatch(r"([0-9]{1,6}) ?([a-z]+)", self.sequence.lower())
        minutes = int(parts[1]) * _MINUTES.get(parts[2], 0) if parts else 0
        if not 0 < minutes <= _LONGEST_WEEKS * _MINUTES["w"]:
            raise ModelError(
                f"sequence must be a duration such as 90m, 12h, 1d or 1w, up to {_LONGEST_WEEKS}w, "
                f"not {self.sequence!r}"
            )
        return -(-minutes * slots_per_day // _MINUTES["d"])


@dataclass(frozen=True)
class MixtureSettings(SequenceSettings):
    mixtures: Annotated[int, Meta(gt=0, description="Gaussian kernels")] = 3
