"""A panel as the citywide networks see it: scaled, and with nothing but the chosen factors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ..base import Floats, ModelError, Panel, Weights
from ..features.usual_levels import DROPOFF_FEATURES, daily_profile, noise, or_else
from .settings import FACTORS, CitywideSettings

FEATURES = ("weekly_level", "weekly_weight", "monthly_level", *DROPOFF_FEATURES)
_HARMONICS = 6
_CONDITIONS = 4
_LEAST_SCALE = 0.1
_SLOT_ZERO = np.datetime64("1970-01-05")
_COUNTED = ("pickups", "dropoffs")


@dataclass(frozen=True)
class Encoding:
    """What was chosen and measured in training."""

    factors: tuple[str, ...]
    scaling: str
    dates: bool
    profile: Tensor  # [slots of a day, areas]: mean pickups, for when a gap hides the usual level
    centres: Tensor  # [2, areas], of pickups and of drop-offs
    scales: Tensor  # [2, areas]

    @classmethod
    def learn(cls, panel: Panel, settings: CitywideSettings) -> Encoding:
        lacking = {"dropoffs": panel.dropoffs is None, "weather": panel.conditions is None}
        factors = tuple(name for name in settings.factors() if not lacking.get(name))
        if not factors:
            raise ModelError("the history has none of the chosen inputs")
        centres = torch.zeros(2, panel.counts.shape[1])
        scales = torch.ones_like(centres)
        plain = cls._of(settings, factors, daily_profile(panel), centres, scales)
        if plain.scaling == "none":
            return plain
        series = Series(panel, plain, torch.device("cpu"))
        centres, scales = centres.clone(), scales.clone()
        for index, values in enumerate([series.targets(), series.past.get("dropoffs")]):
            if values is not None:
                if plain.scaling == "area":
                    centres[index] = values.nanmean(0).nan_to_num()
                scales[index] = (values - centres[index]).square().nanmean(0).sqrt().nan_to_num(1)
        return replace(plain, centres=centres, scales=scales.clamp(min=_LEAST_SCALE))

    @classmethod
    def _of(cls, settings: CitywideSettings, factors: tuple[str, ...], *arrays: Tensor) -> Encoding:
        # The usual level is made of past pickups, so a model that may not read those has none.
        scaling = "area" if settings.scaling == "usual" and "pickups" not in factors else settings.scaling
        return cls(factors, scaling, settings.dates, *arrays)

    def weights(self) -> Weights:
        arrays = {name: getattr(self, name).numpy() for name in ("profile", "centres", "scales")}
        return arrays | {"factors": np.array([name in self.factors for name in FACTORS])}

    @classmethod
    def restore(cls, settings: CitywideSettings, weights: Weights) -> Encoding:
        factors = tuple(name for name, used in zip(FACTORS, weights["factors"], strict=True) if used)
        return cls._of(settings, factors, *(torch.tensor(weights[name]) for name in ("profile", "centres", "scales")))

    @property
    def areas(self) -> int:
        return self.profile.shape[1]

    @property
    def counted(self) -> list[str]:
        """The inputs that have a value for each area."""
        return [name for name in _COUNTED if name in self.factors]

    @property
    def context_width(self) -> int:
        widths = {"time": 2 * _HARMONICS + 4 * self.dates, "weekday": 7, "weather": _CONDITIONS + 1}
        return sum(widths.get(name, 1) for name in self.factors)


@dataclass(frozen=True)
class Steps:
    """A network's input: for each slot, its calendar and what was observed in the slot before. NaN is unknown."""

    calendar: Tensor  # [sequences, steps, columns]
    past: dict[str, Tensor]  # by factor, each [sequences, steps, columns]


class Series:
    def __init__(self, panel: Panel, encoding: Encoding, device: torch.device) -> None:
        self.panel, self.encoding, self.device = panel, encoding, device
        self.slots, self.day = len(panel.counts), panel.slots_per_day
        self.profile, self.centres, self.scales = (
            values.to(device) for values in (encoding.profile, encoding.centres, encoding.scales)
        )
        self.features = {name: self._load(values) for name, values in panel.features.items()}
        self.calendar = self._load(_calendar(panel, encoding))
        self.past: dict[str, Tensor] = {}
        if "pickups" in encoding.factors:
            self.past["pickups"] = self.targets()
        if "dropoffs" in encoding.factors:
            self.past["dropoffs"] = self._dropoffs()
        if "weather" in encoding.factors:
            self.past["weather"] = self._load(panel.conditions, _CONDITIONS)

    def _load(self, values: Floats | None, columns: int = 0) -> Tensor:
        if values is None:
            return torch.full((self.slots, columns), math.nan, device=self.device)
        return torch.from_numpy(values).to(self.device)

    def targets(self) -> Tensor:
        """[slots, areas]: scaled pickups."""
        centre, scale = self.frame(torch.arange(self.slots, device=self.device), 0)
        return (self._load(self.panel.counts) - centre) / scale

    def _dropoffs(self) -> Tensor:
        dropoffs = self._load(self.panel.dropoffs, self.encoding.areas)
        if self.encoding.scaling != "usual" or self.panel.dropoffs is None:
            return (dropoffs - self.centres[1]) / self.scales[1]
        weekly, daily = (self.features[name] for name in DROPOFF_FEATURES)
        usual = 0.85 * or_else(weekly, daily) + 0.15 * or_else(daily, weekly)
        return (dropoffs - usual) / (noise(usual) * self.scales[1])

    def frame(self, origins: Tensor, ahead: Tensor | int) -> tuple[Tensor, Tensor]:
        """The centre and the scale of pickups `ahead` slots after each origin, from what was known before it."""
        if self.encoding.scaling != "usual":
            shape = (*(origins + ahead).shape, -1)
            return self.centres[0].expand(shape), self.scales[0].expand(shape)
        # A level a day or a week past the origin rests on later counts, so an earlier one is repeated.
        by_day, by_week = origins + ahead % self.day, origins + ahead % (7 * self.day)
        weekly, weight = (self.features[name][by_week].nan_to_num() for name in ("weekly_level", "weekly_weight"))
        steady = or_else(
            self.features["monthly_level"][by_day], self.profile[(by_day + self.panel.first_slot) % self.day]
        )
        prior = 0.1 + 4 / (steady + 0.5)
        usual = (weight * weekly + prior * steady) / (weight + prior)
        return usual, noise(usual) * self.scales[0]

    def steps(self, rows: Tensor) -> Steps:
        """For forecasting these rows, [sequences, steps]. Those before the panel are unknown."""
        before, outside = (rows - 1).clamp(min=0), rows[..., None] < 1
        past = {name: values[before].masked_fill_(outside, math.nan) for name, values in self.past.items()}
        return Steps(self.calendar[rows.clamp(min=0)], past)

    def further_step(self, rows: Tensor, pickups: Tensor) -> Steps:
        """A step past the origin, where the only thing observed is the network's own forecast."""
        past = {name: values.new_full((len(rows), 1, values.shape[1]), math.nan) for name, values in self.past.items()}
        if "pickups" in past:
            past["pickups"] = pickups[:, None]
        return Steps(self.calendar[rows, None], past)


def _calendar(panel: Panel, encoding: Encoding) -> Floats:
    days, slot = np.divmod(np.arange(len(panel.counts)) + panel.first_slot, panel.slots_per_day)
    columns = [np.empty((len(days), 0))]
    if "time" in encoding.factors:
        angles = 2 * np.pi * slot[:, None] / panel.slots_per_day * np.arange(1, _HARMONICS + 1)
        columns += [np.sin(angles), np.cos(angles)]
        if encoding.dates:
            date = _SLOT_ZERO + days
            month = date.astype("datetime64[M]")
            year, of_year = np.divmod(month.astype(int), 12)
            of_month, angle = (date - month).astype(int) / 30, 2 * np.pi * of_year / 12
            columns.append(np.stack([(year - 50) / 10, np.sin(angle), np.cos(angle), of_month], axis=1))
    if "weekday" in encoding.factors:
        columns.append(np.eye(7)[days % 7])
    return np.concatenate(columns, axis=1).astype(np.float32)
