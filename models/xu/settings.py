"""Settings of the networks of Xu et al. (2018), which forecast all areas at once."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ..base import ModelError
from ..features.factors import AUTO, parse_factors
from ..nn.training import TrainingSettings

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
    precision: str = "float32"
    layers: int = 2  # hidden layers
    hidden: int = 64  # each layer's width
    batch_slots: int = 384  # slots in a training step, so that its cost does not depend on the sequence's length
    dropout: float = 0.3  # of the layers' outputs
    scaling: str = "usual"  # demand is measured from its usual level, from the area's mean (area), or as it is (none)
    dates: bool = False  # whether the time includes the year, the month and the day of the month
    validation_share: float = 0.0  # above 0, it replaces validation_days
    patience_epochs: int = 0  # above 0, it replaces check_every and patience

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("layers", "hidden", "batch_slots")
        self.require_share("dropout", "validation_share")
        if self.scaling not in ("usual", "area", "none"):
            raise ModelError("scaling must be usual, area or none")
        if self.patience_epochs < 0:
            raise ModelError("patience_epochs must be at least 0")

    def factors(self) -> tuple[str, ...]:
        return ("time", "weekday")

    def sequence_slots(self, slots_per_day: int) -> int:
        return 1


@dataclass(frozen=True)
class SequenceSettings(CitywideSettings):
    inputs: str = AUTO  # auto, or some of pickups,time,weekday,weather,dropoffs
    sequence: str = "12h"  # how much of the past a forecast reads
    skip: bool = True  # a linear path from each area's own recent past to its forecast
    blanks: float = 0.4  # how often training hides the end of an input, as a gap or a further step does

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_share("blanks")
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
    mixtures: int = 3  # Gaussian kernels

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("mixtures")
