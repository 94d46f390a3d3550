"""What every destination model is given, and what it gives back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..base import Floats, Progress, Weights

Ints = NDArray[np.int64]
RECENT_WEEKS = 5


@dataclass(frozen=True)
class WeeklyFlows:
    """Counts of trips, week by week. The last origin stands for any other, and has no trips."""

    weeks: list[csr_array]  # oldest first, each [origins * slots of a week, destinations], from Monday's midnight
    slots_per_day: int
    weather: Floats  # [weeks, slots of a week, columns], as known when the slot began. NaN is unknown
    origin_centres: Floats  # [origins, 2]: latitude and longitude, or NaN
    destination_centres: Floats  # [destinations, 2]; the destinations come in geohash order


@dataclass(frozen=True)
class TripStarts:
    """Where do trips end that start like this? Each array has one row for each case."""

    origin: Ints
    week_slot: Ints
    weather: Floats


class DestinationModel(ABC):
    """A trained model. It is rebuilt from its settings and `weights`, which are plain arrays."""

    settings_type: ClassVar[type]
    least_training_days: ClassVar[int]
    reads_weather: ClassVar[bool] = False
    reads_recent_flows: ClassVar[bool] = False
    paper_settings: ClassVar[dict[str, Any]] = {}

    @classmethod
    @abstractmethod
    def fit(cls, flows: WeeklyFlows, settings: Any, seed: int, progress: Progress) -> Self:
        """The same seed gives the same model."""

    @abstractmethod
    def predictor(self, recent: csr_array) -> Callable[[TripStarts], Floats]:
        """Gives probabilities, [cases, destinations]. `recent` sums the RECENT_WEEKS before the cases."""

    @abstractmethod
    def weights(self) -> Weights:
        """Everything that was learnt."""

    @classmethod
    @abstractmethod
    def restore(cls, settings: Any, weights: Weights) -> Self:
        """The model that gave these `weights`."""
