"""Demand relative to its seasonal baselines: what count-rnn and boosting read.

A ratio of demand to a baseline has the same meaning in a busy area and in a quiet one, so one model serves them all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from ..base import ModelError, Panel, Weights, known_slots
from ..weights import SavedWeights
from .baselines import SeasonalDemand, adjust_for_level_shift, count_std, daily_profile
from .calendar import WEEKDAYS, calendar
from .channels import HOLIDAYS, WEATHER, Channels
from .spillover import Residuals, Spillover
from .tensors import concat, lagged, stack, take_rows, trailing_sum

FURTHEST_DAYS = 7  # further horizons are treated as this one, since the recent past no longer matters by then
_RECENT_SLOTS = 4
_RELATED_AREAS = 6  # of an area's peers or feeders, how many a ratio adds up
TINY = 1e-4  # keeps a mean above zero where nothing has ever happened


class Ratio(NamedTuple):
    """Observed over expected demand."""

    scope: str  # whose demand: the area's own, its peers' or feeders' (see Spillover), or the city's
    span: str  # over the last slot, the recent slots or the last day
    baseline: str  # one of the baselines of pickups, or dropoffs for drop-offs against their own

    @property
    def name(self) -> str:
        return f"{self.scope}_{self.span}_vs_{self.baseline}"


# Each of these also makes a candidate forecast of the same name: the target's baseline times the ratio.
_FORECAST_RATIOS = [
    *[Ratio("own", span, "usual") for span in ("slot", "recent", "day")],
    *[Ratio(scope, "slot", "usual") for scope in ("peers", "city")],
    *[Ratio("own", "recent", baseline) for baseline in ("long_run", "day_type", "daily")],
]
_RATIOS = [
    *_FORECAST_RATIOS,
    Ratio("city", "day", "usual"),
    *[Ratio("city", "slot", baseline) for baseline in ("day_type", "daily")],
    Ratio("own", "day", "daily"),
    *[Ratio("own", "slot", baseline) for baseline in ("long_run", "day_type", "daily", "week_before", "day_before")],
    *[Ratio(scope, "slot", "dropoffs") for scope in ("own", "feeders")],
]
# How much of a fall in demand each baseline has yet to catch up with, a week or so into it.
_INERTIA = {
    "usual": 1,
    "long_run": 1,
    "day_type": 0.8,
    "monthly": 0.9,
    "week_before": 0.7,
    "daily": 0.5,
    "day_before": 0.15,
    "dropoffs": 1,
}

_PLAIN_FORECASTS = ("regression", "last_count", "usual", "long_run", "monthly", "daily")
_RESCALED_FORECASTS = tuple(ratio.name for ratio in _FORECAST_RATIOS)
_COMPARED = ("last_count", "usual", "long_run", "day_type", "monthly", "week_before", "daily", "day_before")
_STEP_FEATURES = (
    "next_residual",
    "residual",
    "log_count",
    "volatility",
    "city_volatility",
    "sin_1",
    "cos_1",
    "holiday",
)
_HORIZON_FEATURES = (
    "log_regression",
    "baseline_change",
    "weekly_weight",
    "inverse_horizon",
    "log_horizon",
    "beyond_a_day",
)
_WAVES = tuple(f"{wave}_{harmonic}" for harmonic in (1, 2, 3, 4) for wave in ("sin", "cos"))

# The channels of a Batch.
PAST = (*(ratio.name for ratio in _RATIOS), *_STEP_FEATURES)
TARGET = (*(f"{name}_vs_regression" for name in _COMPARED), *_HORIZON_FEATURES)
CALENDAR = (*_WAVES, *WEEKDAYS, "weekend", *HOLIDAYS)
CANDIDATES = (*_PLAIN_FORECASTS, *_RESCALED_FORECASTS)


class Batch(NamedTuple):
    """Windows of one area each. A window has `context` steps, then one for each origin, which ends at that origin."""

    areas: Tensor  # [windows]
    past: Channels[Tensor]  # [windows, context + origins, PAST]
    covariates: Channels[Tensor]  # [windows, context + origins, weather and signals]
    target: Channels[Tensor]  # [windows, origins, horizons, TARGET]
    calendar: Channels[Tensor]  # [windows, origins, horizons, CALENDAR]
    week_slot: Tensor  # [windows, origins, horizons]
    candidates: Channels[Tensor]  # [windows, origins, horizons, CANDIDATES]: simple forecasts
    # Only `SmoothedDemand` gives these.
    origin: Channels[Tensor] | None = None  # [windows, origins, ORIGIN]
    holidays: Tensor | None = None  # [windows, origins, horizons]: the code of the target's day


class SyntheticShift(NamedTuple):
    """Augmentation for a history with no level shift: it pretends that demand used to be higher, by a log factor."""

    constant: Tensor  # [windows]
    daily_wave: Tensor  # [windows, 2]: the amplitudes of sin_1 and cos_1

    def log_factor(self, times: Channels[Tensor]) -> Tensor:
        """[windows, ..., 1], from channels of [windows, ...]."""
        waves = times.select("sin_1", "cos_1")
        shape = (len(waves), *[1] * (waves.dim() - 2), -1)
        return self.constant.view(shape) + (waves * self.daily_wave.view(shape)).sum(-1, keepdim=True)


@dataclass(frozen=True)
class AreaStatistics:
    """What is estimated from the training period before a model is fitted."""

    profile: Tensor  # [slots of a day, areas]: mean demand
    spillover: Spillover
    signal_scales: Tensor  # [2, areas, signals]: means and standard deviations
    uses_weather: bool

    @property
    def covariate_count(self) -> int:
        return len(WEATHER) * self.uses_weather + 2 * self.signal_scales.shape[-1]

    def weights(self) -> Weights:
        tensors = {"profile": self.profile, "signal_scales": self.signal_scales, **vars(self.spillover)}
        arrays = {f"city.{name}": values.cpu().contiguous().numpy() for name, values in tensors.items()}
        return arrays | {"city.uses_weather": np.array([self.uses_weather])}

    @classmethod
    def restore(cls, saved: SavedWeights, device: torch.device | None = None) -> AreaStatistics:
        profile = torch.tensor(saved.shaped("city.profile", None, None), device=device)
        scales = torch.tensor(saved.shaped("city.signal_scales", 2, profile.shape[1], None), device=device)
        spillover = Spillover(
            *(torch.tensor(saved[f"city.{field.name}"], device=device) for field in fields(Spillover))
        )
        return cls(profile, spillover, scales, saved.shaped("city.uses_weather", 1).item())


def history_slots(slots_per_day: int) -> int:
    """How far before a step its inputs reach: two days of residuals, each after a day of drift."""
    return 3 * slots_per_day + 6


class RelativeDemand:
    """A panel's features on a device, ready to be cut into batches."""

    def __init__(
        self,
        panel: Panel,
        statistics: AreaStatistics,
        demand: SeasonalDemand,
        residuals: Residuals,
        next_residual: Tensor,
        steps: slice,
    ) -> None:
        """`steps` are the rows that batches can read as their past."""
        self.statistics, self.demand, self.device = statistics, demand, demand.counts.device
        self.day, self.slots, self.areas = demand.day, demand.slots, demand.areas
        week = calendar(np.arange(7 * self.day), self.day)
        by_slot = Channels(week.names, torch.from_numpy(week.values).to(self.device)[demand.week_slot])
        self._calendar = Channels(CALENDAR, concat(by_slot, demand.holidays).select(*CALENDAR))
        self._ratio_inertia = torch.tensor([_INERTIA[ratio.baseline] for ratio in _RATIOS], device=self.device)
        self._baseline_inertia = torch.tensor([_INERTIA[name] for name in demand.baselines.names], device=self.device)

        self.level_shift = demand.level_shift()
        self.known_shift = demand.baselines.with_values(lagged(self.level_shift.values, 1)[:, None])
        baselines = adjust_for_level_shift(demand.baselines, self.known_shift.values)
        # Whole, since a network that has seen only whole counts makes far too much of a fraction in a quiet area.
        counts = torch.where(demand.known, demand.observed, baselines["usual"].round())
        groups = [
            *self._ratio_terms(baselines, self.known_shift["usual"]),
            {"drift": residuals.drift, "count": counts, "imputed": baselines["usual"] * ~demand.known},
            self._step_features(counts, residuals, next_residual),
            self._covariates(panel),
        ]
        self._groups = [tuple(group) for group in groups]
        self._steps = steps
        # [steps × areas, channels]: all groups lie side by side, so that a batch is one gather.
        columns = [column.expand_as(counts)[steps] for group in groups for column in group.values()]
        self._cells = torch.stack(columns, dim=-1).flatten(0, 1)

    @classmethod
    def fit(cls, panel: Panel, peers: int, device: torch.device) -> tuple[Self, Tensor]:
        """Also gives the rows that can be trained on: those known, and with an earlier day to make a baseline."""
        usable = torch.from_numpy(known_slots(panel.counts + panel.features["monthly_level"]))
        if not usable.any():
            raise ModelError("the history is too short or too broken to learn from")
        demand = SeasonalDemand(panel, daily_profile(panel), device)
        residuals = Residuals(demand)
        spillover, out_of_fold = Spillover.fit(residuals, demand, usable.to(device), peers)
        signals = _signals(panel, 0).to(device)
        mean = signals.nanmean(0).nan_to_num()
        variance = ((signals - mean) ** 2).nanmean(0).nan_to_num()
        scales = torch.stack([mean, (variance + 0.1 * variance.mean(0) + 1e-9).sqrt()])
        statistics = AreaStatistics(demand.profile, spillover, scales, panel.weather is not None)
        return cls(panel, statistics, demand, residuals, out_of_fold, slice(0, demand.slots)), usable.nonzero()[:, 0]

    @classmethod
    def of(cls, panel: Panel, statistics: AreaStatistics, device: torch.device, origins: range, context: int) -> Self:
        """For forecasts from these origins, which each read at most `context` steps before their own."""
        if statistics.profile.device != device:
            statistics = AreaStatistics.restore(SavedWeights(statistics.weights()), device)
        demand = SeasonalDemand(panel, statistics.profile, device)
        residuals = Residuals(demand)
        steps = slice(max(0, origins.start - context - 1), min(origins.stop, demand.slots))
        return cls(panel, statistics, demand, residuals, statistics.spillover.next_residual(residuals, steps), steps)

    def actuals(self, areas: Tensor, origins: Tensor, horizons: Tensor) -> Tensor:
        """The counts that `batch` asks for, with NaN where they are unknown."""
        targets = origins[..., None] + horizons - 1
        counts = self.demand.counts.flatten()[self.demand.cell(targets, areas[:, None, None])]
        return counts.masked_fill(targets >= self.slots, math.nan)

    def batch(
        self, areas: Tensor, origins: Tensor, horizons: Tensor, context: int, shift: SyntheticShift | None = None
    ) -> Batch:
        """Inputs for `areas` [windows] at runs of `origins` [windows, origins], for `horizons` [windows, origins, n].

        Nothing at or after an origin is read for it.
        """

        def at_origins(steps: Tensor) -> Tensor:
            """From [windows, context + origins, ...] to [windows, origins, 1, ...]."""
            return steps[:, context:, None]

        rows = origins[:, :1] + torch.arange(-context - 1, origins.shape[1] - 1, device=self.device)
        observed, expected, latest, step_features, covariates = self._read(rows, areas[:, None])
        targets = (origins[..., None] + horizons - 1).clamp(0, self.slots - 1)
        times = self._calendar.with_values(take_rows(self._calendar.values, targets))
        baselines, weekly_weight = self.demand.baselines_ahead(areas[:, None, None], targets, horizons)
        regression = _regression_forecast(
            baselines["usual"] * at_origins(latest["drift"]), 2 * at_origins(step_features["next_residual"])
        )
        latest_shift = self.level_shift.values[(origins - 1).clamp(0, self.slots - 1), None]
        baselines = adjust_for_level_shift(baselines, latest_shift)
        if shift is not None:
            expected = expected.with_values(
                expected.values * torch.exp(shift.log_factor(step_features) * self._ratio_inertia)
            )
            baselines = baselines.with_values(
                baselines.values * torch.exp(shift.log_factor(times) * self._baseline_inertia)
            )
        ratios = observed.with_values((observed.values + 1) / (expected.values + 1))

        last_count = at_origins(latest["count"]).expand_as(regression)
        forecasts = concat(stack({"regression": regression, "last_count": last_count}), baselines)
        rescaled = baselines.select(*(ratio.baseline for ratio in _FORECAST_RATIOS))
        rescaled = rescaled * at_origins(ratios.select(*_RESCALED_FORECASTS))
        candidates = torch.cat([forecasts.select(*_PLAIN_FORECASTS), rescaled], dim=-1) + TINY

        steps_ahead = horizons.clamp(max=FURTHEST_DAYS * self.day).float()
        # Nothing is expected of an unknown slot, which must not look like the start of a steep rise.
        latest_usual = at_origins(expected["own_slot_vs_usual"] + latest["imputed"])
        horizon_features = {
            "log_regression": torch.log(regression + 0.02) / 3,
            "baseline_change": torch.log((baselines["usual"] + 1) / (latest_usual + 1)),
            "weekly_weight": weekly_weight / 4,
            "inverse_horizon": 1 / steps_ahead,
            "log_horizon": steps_ahead.log() / 3,
            "beyond_a_day": (horizons > self.day).float(),
        }
        compared = squashed_log((forecasts.select(*_COMPARED) + 1) / (regression[..., None] + 1))
        target = torch.cat([compared, torch.stack([horizon_features[name] for name in _HORIZON_FEATURES], -1)], -1)
        return Batch(
            areas=areas,
            past=concat(ratios.with_values(squashed_log(ratios.values)), step_features),
            covariates=covariates,
            target=Channels(TARGET, target),
            calendar=times,
            week_slot=self.demand.week_slot[targets],
            candidates=Channels(CANDIDATES, candidates),
        )

    def _read(self, rows: Tensor, areas: Tensor) -> list[Channels[Tensor]]:
        """Each group of channels at these cells."""
        steps = rows.clamp(self._steps.start, self._steps.stop - 1) - self._steps.start
        parts = take_rows(self._cells, steps * self.areas + areas).split([len(names) for names in self._groups], -1)
        return [Channels(names, part) for names, part in zip(self._groups, parts, strict=True)]

    def _ratio_terms(self, baselines: Channels[Tensor], level_shift: Tensor) -> tuple[dict[str, Tensor], ...]:
        """Each ratio's observed demand, and its expected demand."""
        demand, spillover = self.demand, self.statistics.spillover

        def total(values: Tensor, ratio: Ratio) -> Tensor:
            if ratio.scope == "city":
                values = values.sum(1, keepdim=True)
            elif ratio.scope != "own":
                related = getattr(spillover, ratio.scope).T[:_RELATED_AREAS]
                values = torch.stack([values[:, other] for other in related]).sum(0)
            if ratio.span == "slot":
                return values
            return trailing_sum(values, _RECENT_SLOTS if ratio.span == "recent" else self.day)

        observed = dict.fromkeys(baselines.names, demand.observed) | {"dropoffs": demand.dropoffs}
        expected = {name: baselines[name] * demand.known for name in baselines.names}
        expected["dropoffs"] = demand.expected_dropoffs * level_shift.exp()
        return tuple(
            {ratio.name: total(term[ratio.baseline], ratio) for ratio in _RATIOS} for term in (observed, expected)
        )

    def _step_features(self, counts: Tensor, residuals: Residuals, next_residual: Tensor) -> dict[str, Tensor]:
        """Each is divided down to about unit size."""
        variance = trailing_sum(residuals.pickups**2, self.day) / self.day
        features = {
            "next_residual": next_residual / 2,
            "residual": residuals.pickups / 3,
            "log_count": counts.log1p() / 3,
            "volatility": variance.sqrt() / 2,
            "city_volatility": variance.mean(1, keepdim=True).sqrt() / 2,
            **{name: self._calendar[name][:, None] for name in ("sin_1", "cos_1", "holiday")},
        }
        return {name: features[name] for name in _STEP_FEATURES}

    def _covariates(self, panel: Panel) -> dict[str, Tensor]:
        """Weather and signals, near zero when ordinary, and zero when missing."""
        columns = {}
        if self.statistics.uses_weather:
            values = np.full((self.slots, len(WEATHER)), np.nan, np.float32) if panel.weather is None else panel.weather
            weather = Channels(WEATHER, torch.from_numpy(values).to(self.device)[:, None])
            columns = {
                "temperature": (weather["temperature"] - 12) / 20,
                "precipitation": weather["precipitation"].clamp(min=0).log1p(),
                "wind": (weather["wind"] - 13) / 20,
                "snow": weather["snow"],
            }
        mean, std = self.statistics.signal_scales
        signals = ((_signals(panel, mean.shape[-1]).to(self.device) - mean) / std).clamp(-6, 6) / 2
        changes = signals - lagged(signals, self.day, fill=math.nan)
        columns |= {f"signal_{number}": values for number, values in enumerate(signals.unbind(-1))}
        columns |= {f"signal_{number}_daily_change": values for number, values in enumerate(changes.unbind(-1))}
        return {name: values.nan_to_num() for name, values in columns.items()}


def _signals(panel: Panel, count: int) -> Tensor:
    """[slots, areas, signals]. If the panel has none, `count` unknown ones."""
    if panel.signals is None:
        return torch.full((*panel.counts.shape, count), math.nan)
    return torch.from_numpy(panel.signals)


def _regression_forecast(baseline: Tensor, residual: Tensor) -> Tensor:
    """The count that a standardised residual stands for. An area with no demand gets none from it."""
    change = residual * count_std(baseline) * baseline / (baseline + 0.1)
    return torch.maximum(baseline + change, baseline / 5)


def squashed_log(ratio: Tensor) -> Tensor:
    """Large enough to learn from when ordinary, and bounded in a level shift."""
    log_ratio = ratio.log()
    return 3 * log_ratio / (1 + log_ratio.abs())
