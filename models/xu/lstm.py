"""lstm: the demand model of Xu et al.'s dispatch paper (2018), which learns by squared error."""

from __future__ import annotations

from typing import ClassVar

from .forecaster import CitywideLstm
from .network import Head, PointHead
from .settings import PAPER_SEQUENCES, SequenceSettings


class Lstm(CitywideLstm[SequenceSettings]):
    settings_type = SequenceSettings
    paper_settings: ClassVar = PAPER_SEQUENCES | {"sequence": "1d", "inputs": "pickups,time,weekday,weather"}

    @classmethod
    def head(cls, settings: SequenceSettings, width: int, areas: int) -> Head:
        return PointHead(width, areas)
