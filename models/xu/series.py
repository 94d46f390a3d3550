"""A panel as the citywide networks see it: scaled, and with nothing but the chosen factors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ..base import A_MONDAY, Floats, ModelError, Panel, Weights
from ..features.baselines import (
    DROPOFF_MEANS,
    count_std,
    daily_profile,
    dropoff_baseline,
    latest_known_row,
    shrunk_weekly_mean,
)
from ..features.calendar import FOURIER_TERMS, WEEKDAYS, calendar
from ..features.channels import CONDITIONS
from ..features.tensors import or_else
from ..nn.devices import CPU
from ..weights import SavedWeights
from .settings import FACTORS, CitywideSettings

SEASONAL_MEANS = ("weekly_level", "weekly_weight", "monthly_level", *DROPOFF_MEANS)
_LEAST_SCALE = 0.1
_DATE_FEATURES = 4
_PER_AREA = ("pickups", "dropoffs")


@dataclass(frozen=True)
class Preprocessing:
    """The inputs that were chosen in training, and how they are scaled."""

    factors: tuple[str, ...]
    scaling: str
    dates: bool
    profile: Tensor  # [slots of a day, areas]: mean pickups, for when a gap hides the seasonal means
    centres: Tensor  # [_PER_AREA, areas]
    scales: Tensor  # [_PER_AREA, areas]

    @classmethod
    def fit(cls, panel: Panel, settings: CitywideSettings) -> Preprocessing:
        lacking = {"dropoffs": panel.dropoffs is None, "weather": panel.conditions is None}
        factors = tuple(name for name in settings.factors() if not lacking.get(name))
        if not factors:
            raise ModelError("the history has none of the chosen inputs")
        centres = torch.zeros(len(_PER_AREA), panel.counts.shape[1])
        scales = torch.ones_like(centres)
        identity = cls._of(settings, factors, daily_profile(panel), centres, scales)
        if identity.scaling == "none":
            return identity
        series = ScaledSeries(panel, identity, CPU)
        centres, scales = centres.clone(), scales.clone()
        unscaled = series.past | {"pickups": series.targets()}
        for index, name in enumerate(_PER_AREA):
            if (values := unscaled.get(name)) is not None:
                if identity.scaling == "area":
                    centres[index] = values.nanmean(0).nan_to_num()
                scales[index] = (values - centres[index]).square().nanmean(0).sqrt().nan_to_num(1)
        return replace(identity, centres=centres, scales=scales.clamp(min=_LEAST_SCALE))

    @classmethod
    def _of(cls, settings: CitywideSettings, factors: tuple[str, ...], *arrays: Tensor) -> Preprocessing:
        # The seasonal baseline is made of past pickups, so a model that may not read those has none.
        scaling = "area" if settings.scaling == "usual" and "pickups" not in factors else settings.scaling
        return cls(factors, scaling, settings.dates, *arrays)

    def weights(self) -> Weights:
        arrays = {name: getattr(self, name).numpy() for name in ("profile", "centres", "scales")}
        return arrays | {"factors": np.array([name in self.factors for name in FACTORS])}

    @classmethod
    def restore(cls, settings: CitywideSettings, saved: SavedWeights) -> Preprocessing:
        factors = tuple(name for name, used in zip(FACTORS, saved.shaped("factors", len(FACTORS)), strict=True) if used)
        profile = saved.shaped("profile", None, None)
        centres, scales = (saved.shaped(name, len(_PER_AREA), profile.shape[1]) for name in ("centres", "scales"))
        return cls._of(settings, factors, *map(torch.tensor, (profile, centres, scales)))

    @property
    def areas(self) -> int:
        return self.profile.shape[1]

    @property
    def per_area(self) -> list[str]:
        """The inputs that have a value for each area."""
        return [name for name in _PER_AREA if name in self.factors]

    @property
    def shared_width(self) -> int:
        """The inputs that are not by area: calendar, weather, and a flag for each factor that can be unknown."""
        widths = {
            "time": len(FOURIER_TERMS) + _DATE_FEATURES * self.dates,
            "weekday": len(WEEKDAYS),
            "weather": len(CONDITIONS) + 1,
        }
        return sum(widths.get(name, 1) for name in self.factors)


@dataclass(frozen=True)
class StepInputs:
    """A network's input: for each slot, its calendar and what was observed in the slot before. NaN is unknown."""

    calendar: Tensor  # [sequences, steps, columns]
    past: dict[str, Tensor]  # by factor, each [sequences, steps, columns]


class ScaledSeries:
    def __init__(self, panel: Panel, preprocessing: Preprocessing, device: torch.device) -> None:
        self.panel, self.preprocessing, self.device = panel, preprocessing, device
        self.slots, self.day = len(panel.counts), panel.slots_per_day
        self.profile = preprocessing.profile.to(device)
        self.centres = dict(zip(_PER_AREA, preprocessing.centres.to(device), strict=True))
        self.scales = dict(zip(_PER_AREA, preprocessing.scales.to(device), strict=True))
        self.means = {name: self._load(values) for name, values in panel.features.items()}
        self.calendar = self._load(_calendar(panel, preprocessing))
        self.past: dict[str, Tensor] = {}
        if "pickups" in preprocessing.factors:
            self.past["pickups"] = _filled(self.targets(), self._usual_pickups())
        if "dropoffs" in preprocessing.factors:
            self.past["dropoffs"] = _filled(self._dropoffs(), self._usual_dropoffs())
        if "weather" in preprocessing.factors:
            self.past["weather"] = self._load(panel.conditions, len(CONDITIONS))

    def _load(self, values: Floats | None, columns: int = 0) -> Tensor:
        if values is None:
            return torch.full((self.slots, columns), math.nan, device=self.device)
        return torch.from_numpy(values).to(self.device)

    def targets(self) -> Tensor:
        """[slots, areas]: scaled pickups."""
        centre, scale = self.centre_and_scale(torch.arange(self.slots, device=self.device), 0)
        return (self._load(self.panel.counts) - centre) / scale

    def _dropoffs(self) -> Tensor:
        dropoffs = self._load(self.panel.dropoffs, self.preprocessing.areas)
        if self.preprocessing.scaling != "usual" or self.panel.dropoffs is None:
            return (dropoffs - self.centres["dropoffs"]) / self.scales["dropoffs"]
        baseline = dropoff_baseline(self.means, daily_share=0.15)
        return (dropoffs - baseline) / (count_std(baseline) * self.scales["dropoffs"])

    def _usual_pickups(self) -> Tensor:
        """Scaled, and so zero where the scaling takes the baseline away."""
        if self.preprocessing.scaling == "usual":
            return self.profile.new_zeros(())
        profile = self.profile[(torch.arange(self.slots, device=self.device) + self.panel.first_slot) % self.day]
        return (profile - self.centres["pickups"]) / self.scales["pickups"]

    def _usual_dropoffs(self) -> Tensor:
        if self.preprocessing.scaling == "usual" or self.panel.dropoffs is None:
            return self.profile.new_zeros(())
        baseline = dropoff_baseline(self.means, daily_share=0.15)
        return ((baseline - self.centres["dropoffs"]) / self.scales["dropoffs"]).nan_to_num()

    def centre_and_scale(self, origins: Tensor, ahead: Tensor | int) -> tuple[Tensor, Tensor]:
        """The centre and the scale of pickups `ahead` slots after each origin, from what was known before it."""
        if self.preprocessing.scaling != "usual":
            shape = (*(origins + ahead).shape, -1)
            return self.centres["pickups"].expand(shape), self.scales["pickups"].expand(shape)
        by_day, by_week = (latest_known_row(origins + ahead, ahead, period) for period in (self.day, 7 * self.day))
        profile = self.profile[(by_day + self.panel.first_slot) % self.day]
        monthly = or_else(self.means["monthly_level"][by_day], profile)
        baseline = shrunk_weekly_mean(
            self.means["weekly_level"][by_week], self.means["weekly_weight"][by_week], monthly
        )
        return baseline, count_std(baseline) * self.scales["pickups"]

    def steps(self, rows: Tensor) -> StepInputs:
        """For forecasting these rows, [sequences, steps]. Those before the panel are unknown."""
        before, outside = (rows - 1).clamp(min=0), rows[..., None] < 1
        past = {name: values[before].masked_fill_(outside, math.nan) for name, values in self.past.items()}
        return StepInputs(self.calendar[rows.clamp(min=0)], past)

    def further_step(self, rows: Tensor, pickups: Tensor) -> StepInputs:
        """A step past the origin, where the only thing observed is the network's own forecast."""
        past = {name: values.new_full((len(rows), 1, values.shape[1]), math.nan) for name, values in self.past.items()}
        if "pickups" in past:
            past["pickups"] = pickups[:, None]
        return StepInputs(self.calendar[rows, None], past)


def _filled(values: Tensor, usual: Tensor) -> Tensor:
    """The network has a flag for an unknown slot, but none for one unknown area. That reads as usual instead."""
    unknown = values.isnan()
    return torch.where(unknown & ~unknown.all(1, keepdim=True), usual, values)


def _calendar(panel: Panel, preprocessing: Preprocessing) -> Floats:
    """[slots, columns]."""
    slots = np.arange(len(panel.counts)) + panel.first_slot
    times = calendar(slots, panel.slots_per_day)
    columns: list[Floats] = [np.empty((len(slots), 0), np.float32)]
    if "time" in preprocessing.factors:
        columns.append(times.select(*FOURIER_TERMS))
        if preprocessing.dates:
            date = np.datetime64(A_MONDAY, "D") + slots // panel.slots_per_day
            month = date.astype("datetime64[M]")
            year, of_year = np.divmod(month.astype(int), 12)
            of_month, angle = (date - month).astype(int) / 30, 2 * np.pi * of_year / 12
            columns.append(np.stack([(year - 50) / 10, np.sin(angle), np.cos(angle), of_month], axis=1))
    if "weekday" in preprocessing.factors:
        columns.append(times.select(*WEEKDAYS))
    return np.ascontiguousarray(np.concatenate(columns, axis=1), np.float32)
