"""What every model is given, and what it gives back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int64]
Weights = dict[str, NDArray[Any]]
Progress = Callable[[int, int], None]
"""Called with the work done so far, and the most that there can be."""

A_MONDAY = datetime(1970, 1, 5)
"""The midnight from which `Panel.first_slot` counts."""

SettingsT = TypeVar("SettingsT")


class ModelError(Exception):
    """A model cannot work with these settings or this history. The text is for users."""


class Event(NamedTuple):
    """Times count slots, as `Panel.first_slot` does."""

    kind: int
    start: float
    end: float  # or NaN
    known: int  # the first origin that knows of it
    area: int | None = None  # None for the whole city
    nearby: tuple[int, ...] = ()
    size: float = np.nan


@dataclass(frozen=True)
class WeatherReports:
    """Observations and forecasts, in order of slot and then of `known`. Times count as `Panel.first_slot` does."""

    slots: Ints  # the one that each is about
    known: Ints  # the first origin that knows it
    leads: Floats  # slots from a forecast's issue to its slot; below zero for an observation
    values: Floats  # [reports, 4]: as `Panel.weather`

    def observed(self) -> WeatherReports:
        kept = self.leads < 0
        return WeatherReports(self.slots[kept], self.known[kept], self.leads[kept], self.values[kept])

    def in_advance(self) -> WeatherReports:
        """As if all had been known from the first."""
        return replace(self, known=np.zeros_like(self.known))

    def as_known(self, origins: Ints, slots: Ints) -> tuple[Floats, Floats]:
        """The values and the lead of each slot's latest report that its origin knows, or NaN."""
        if not len(self.slots):
            return np.full((len(slots), 4), np.nan, np.float32), np.full(len(slots), np.nan, np.float32)
        latest = np.searchsorted(self._keys, (slots << 32) + origins, side="right") - 1
        found = (latest >= 0) & (self.slots[latest] == slots)
        return np.where(found[:, None], self.values[latest], np.nan), np.where(found, self.leads[latest], np.nan)

    @cached_property
    def _keys(self) -> Ints:
        return (self.slots << 32) + self.known


@dataclass(frozen=True)
class Panel:
    """Demand on an unbroken grid of wall-clock slots. NaN, in a whole slot or in one area, is unknown, not zero."""

    counts: Floats  # [slots, areas]
    features: Mapping[str, Floats]  # each [slots, areas]: those that the model names
    slots_per_day: int
    first_slot: int  # row 0, in steps since A_MONDAY
    # Each of the rest is None where there is no such input.
    holidays: Floats | None = None  # [slots, 3]: 1 if that day, the next or the one before is a public holiday
    dropoffs: Floats | None = None  # [slots, areas]
    weather: Floats | None = None  # [slots, 4]: °C, mm an hour, km/h and 1 for snow, as last known when the slot ended
    signals: Floats | None = None  # [slots, areas, signals], as last known when the slot ended
    conditions: Floats | None = None  # [slots, 4]: 1 for rain, snow, fog and thunder; comes with `weather`
    centres: tuple[tuple[float, float], ...] | None = None  # each area's latitude and longitude, or NaN; in `fit` only
    nearest_holiday: NDArray[np.int16] | None = None  # [slots]: see features.holiday_names; comes with `holidays`
    # What can be known ahead. These hold more than an origin knows, and say from when each part is known.
    weather_reports: WeatherReports | None = None
    events: tuple[Event, ...] = ()
    signals_ahead: Floats | None = None  # [slots, areas, signals]
    signal_notice: Floats | None = None  # [slots, areas, signals]: how many slots before its own each became known


def known_slots(counts: Floats) -> NDArray[np.bool_]:
    """[slots]: whether any area's count is known."""
    return np.asarray(~np.isnan(counts).all(axis=1))


class PastForecast(NamedTuple):
    """Each is [horizons, areas]."""

    mean: Floats
    dispersion: Floats
    actual: Floats  # or NaN


@dataclass(frozen=True)
class Prediction:
    """Each array is [origins, horizons, areas]. NaN marks what the model cannot forecast."""

    mean: Floats
    median: Floats
    p10: Floats
    p90: Floats
    dispersion: Floats | None = None  # of a negative binomial: the variance is mean + dispersion * mean²


class Forecaster(ABC, Generic[SettingsT]):
    """A trained model. It is rebuilt from its settings and `weights`, which are plain arrays."""

    settings_type: ClassVar[type]
    """A dataclass of int, float, bool and str fields with defaults, which `--set` reaches."""
    features: ClassVar[tuple[str, ...]] = ()
    """The columns that it wants in `Panel.features`."""
    inputs: ClassVar[tuple[str, ...]] = ()
    """The Panel's optional arrays that it can use. `ahead` stands for all that can be known ahead."""
    factors: ClassVar[tuple[str, ...]] = ()
    """What its `inputs` setting chooses among, if it has one."""
    least_training_days: ClassVar[int]
    quick_settings: ClassVar[dict[str, Any]]
    """Settings with which it trains in a moment, for trying things out."""
    paper_settings: ClassVar[dict[str, Any]] = {}
    """Where the paper that it comes from differs from the defaults."""
    search_space: ClassVar[Mapping[str, Sequence[Any]]] = {}
    """The values that `train --search` draws for each setting. If empty, settings with usual names are varied."""
    can_sample: ClassVar[bool] = False
    """Whether it has `sample`."""
    is_negative_binomial: ClassVar[bool] = False
    """Whether its mean and dispersion are its whole distribution, so that paths can be drawn without `sample`."""
    is_pretrained: bool = False
    """Whether it has also learnt from other cities."""

    @classmethod
    @abstractmethod
    def fit(cls, panel: Panel, settings: SettingsT, horizon: int, seed: int, progress: Progress) -> Self:
        """Learn to forecast 1 to `horizon` steps ahead. The same seed gives the same model."""

    @abstractmethod
    def history_slots(self, slots_per_day: int) -> int:
        """How many rows before its origin a forecast reads."""

    @abstractmethod
    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        """Forecast rows `origin` to `origin + horizon - 1`, from the counts before `origin`.

        The panel starts `history_slots` before the first origin and reaches the last target.
        It also holds counts that earlier origins must not see.
        """

    def adjusted(self, panel: Panel) -> Panel:
        """The demand of which its `features` are computed."""
        return panel

    def predict_moments(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats | None]:
        """The mean and the dispersion that `predict` gives. A model whose quantiles are slow can skip them here."""
        prediction = self.predict(panel, origins, horizon)
        return prediction.mean, prediction.dispersion

    def sample(self, panel: Panel, origins: range, horizon: int, paths: int, seed: int) -> Floats:
        """[origins, paths, horizons, areas]: whole counts, each step drawn given those drawn before it."""
        raise NotImplementedError

    @abstractmethod
    def weights(self) -> Weights:
        """Everything that was learnt."""

    @classmethod
    @abstractmethod
    def restore(cls, settings: SettingsT, weights: Weights) -> Self:
        """The model that gave these `weights`."""
