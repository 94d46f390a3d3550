"""feedforward: the baseline of Xu et al. (2018), from the time and the weekday to every area's demand."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from msgspec import Meta
from torch import Tensor, nn

from .forecaster import CitywideForecaster
from .network import Body, BodyOutput, Network, PointHead
from .series import Preprocessing, StepInputs
from .settings import PAPER_TRAINING, CitywideSettings


@dataclass(frozen=True)
class Settings(CitywideSettings):
    weight_decay: float = 0.05
    hidden: int = 128
    dropout: float = 0.0
    scaling: Annotated[
        Literal["area", "none"], Meta(description="demand is centred on the area's mean (area), or not (none)")
    ] = "area"


class CalendarMlp(Body):
    def __init__(self, settings: Settings, preprocessing: Preprocessing) -> None:
        super().__init__()
        self.width, self.areas, self.layers = settings.hidden, preprocessing.areas, nn.Sequential()
        for inputs in [preprocessing.shared_width, *[settings.hidden] * (settings.layers - 1)]:
            self.layers.extend([nn.Linear(inputs, settings.hidden), nn.SiLU(), nn.Dropout(settings.dropout)])

    def forward(self, steps: StepInputs, state: list[Tensor] | None = None, last_only: bool = False) -> BodyOutput:
        features = self.layers(steps.calendar[:, -1:] if last_only else steps.calendar).float()
        return BodyOutput(features, features.new_zeros(*features.shape[:2], self.areas), [])


class Feedforward(CitywideForecaster[Settings]):
    settings_type = Settings
    quick_settings: ClassVar = {"steps": 50, "layers": 1, "hidden": 16, "batch_slots": 64, "learning_rate": 0.03}
    paper_settings: ClassVar = PAPER_TRAINING

    @classmethod
    def build(cls, settings: Settings, preprocessing: Preprocessing) -> Network:
        return Network(CalendarMlp(settings, preprocessing), PointHead(settings.hidden, preprocessing.areas))
