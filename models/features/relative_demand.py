"""Demand set against its usual levels: what count-rnn and boosting read.

A surprise is the ratio of demand to a usual level. It has the same meaning in a busy area
and in a quiet one, so one model serves them all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..base import Floats, ModelError, Panel, Weights
from .spillover import Residuals, Spillover
from .usual_levels import (
    DAILY_FEATURES,
    REFERENCES,
    WEEKLY_FEATURES,
    Levels,
    after_upheaval,
    daily_profile,
    earlier,
    noise,
    references,
    trailing_sum,
)

TARGET_INPUTS, CALENDAR_INPUTS, CANDIDATES = 14, 19, 14
NEARNESS = 11  # the target input that is 1 / horizon
DAY_RESCALED = 8  # the candidate that is the usual level, scaled by the last day's surprise
FURTHEST_DAYS = 7  # further horizons are treated as this one, since the recent past no longer matters by then
_TINY = 1e-4  # keeps a mean above zero where nothing has ever happened

# Each surprise, as whose demand, over how long, and against which reference.
_SURPRISES = [
    *[("own", span, "usual") for span in ("slot", "lately", "day")],
    ("peers", "slot", "usual"),
    ("city", "slot", "usual"),
    ("own", "lately", "long"),
    ("own", "lately", "like"),
    ("own", "lately", "daily"),
    ("city", "day", "usual"),
    ("city", "slot", "like"),
    ("city", "slot", "daily"),
    ("own", "day", "daily"),
    *[("own", "slot", reference) for reference in ("long", "like", "daily", "week_before", "day_before")],
    ("own", "slot", "dropoffs"),
    ("feeders", "slot", "dropoffs"),
]
_RESCALED = [0, 0, 0, 0, 0, 1, 2, 5]  # the reference that each of the first surprises rescales into a simple forecast
# How much of a fall in demand each reference has yet to catch up with, a week or so into it.
_LAG = {
    "usual": 1,
    "long": 1,
    "like": 0.8,
    "monthly": 0.9,
    "week_before": 0.7,
    "daily": 0.5,
    "day_before": 0.15,
    "dropoffs": 1,
}


@dataclass(frozen=True)
class City:
    """What is learnt about the areas before the model is."""

    profile: Tensor  # [slots of a day, areas]
    spillover: Spillover
    signal_scales: Tensor  # [2, areas, signals]: means and spreads
    uses_weather: bool

    @property
    def past_inputs(self) -> int:
        return len(_SURPRISES) + 8 + self.outside_inputs

    @property
    def outside_inputs(self) -> int:
        return 4 * self.uses_weather + 2 * self.signal_scales.shape[-1]

    def weights(self) -> Weights:
        learnt = {"profile": self.profile, "signal_scales": self.signal_scales, **vars(self.spillover)}
        arrays = {f"city.{name}": values.cpu().contiguous().numpy() for name, values in learnt.items()}
        return arrays | {"city.uses_weather": np.array([self.uses_weather])}

    @classmethod
    def restore(cls, weights: Weights, device: torch.device | None = None) -> City:
        learnt = {
            name[5:]: torch.tensor(values, device=device) for name, values in weights.items() if name[:5] == "city."
        }
        profile, scales, uses_weather = (learnt.pop(name) for name in ("profile", "signal_scales", "uses_weather"))
        return cls(profile, Spillover(**learnt), scales, bool(uses_weather))


class Batch(NamedTuple):
    """Windows of one area each. A window has `context` steps, then one for each origin."""

    areas: Tensor  # [windows]
    past: Tensor  # [windows, context + origins, past inputs]; each step ends at its origin
    target: Tensor  # [windows, origins, horizons, TARGET_INPUTS]
    calendar: Tensor  # [windows, origins, horizons, CALENDAR_INPUTS]
    week_position: Tensor  # [windows, origins, horizons]
    candidates: Tensor  # [windows, origins, horizons, CANDIDATES]: simple forecasts, the regression's first


def history_slots(slots_per_day: int) -> int:
    """How far before a step its inputs reach: two days of residuals, each after a day of drift."""
    return 3 * slots_per_day + 6


class Surprises:
    """A panel on a device, ready to be cut into batches."""

    def __init__(self, panel: Panel, city: City, levels: Levels, residuals: Residuals, next_residual: Tensor) -> None:
        self.city, self.levels, self.day = city, levels, levels.day
        self.device = levels.counts.device
        self.slots, self.areas = levels.counts.shape
        calendar = torch.from_numpy(_calendar(self.day)).to(self.device)[levels.week_position]
        self.calendar = torch.cat([calendar, levels.holidays], dim=1)  # [slots, CALENDAR_INPUTS]
        self._lag = torch.tensor([_LAG[reference] for *_, reference in _SURPRISES], device=self.device)
        self._reference_lag = torch.tensor(list(_LAG.values())[:-1], device=self.device)

        self._upheaval = levels.upheaval()
        current = after_upheaval(levels.references, earlier(self._upheaval, 1)[:, None])
        usual = current[..., 0]
        filled = torch.where(levels.known, levels.seen, usual)
        unrest = trailing_sum(residuals.pickups**2, self.day) / self.day
        facts = [residuals.drift, filled, next_residual / 2, residuals.pickups / 3, filled.log1p() / 3]
        facts += [unrest.sqrt() / 2, unrest.mean(1, keepdim=True).sqrt() / 2]
        facts += [self.calendar[:, column, None] for column in (0, 1, 16)]
        columns = [*self._pairs(current), *facts, *self._outside(panel)]
        # A cell's inputs lie side by side, so that a batch is one gather.
        self._cells = torch.stack([column.expand_as(usual) for column in columns], dim=-1).flatten(0, 1)

    @classmethod
    def learn(cls, panel: Panel, peers: int, device: torch.device) -> tuple[Surprises, Tensor]:
        """Also gives the rows that can teach: those known, and with an earlier day to say what is usual."""
        usable = torch.from_numpy(~np.isnan(panel.counts[:, 0] + panel.features["monthly_level"][:, 0]))
        if usable.sum() < 4:
            raise ModelError("the history is too short or too broken to learn from")
        levels = Levels(panel, daily_profile(panel), device)
        residuals = Residuals(levels)
        spillover, held_out = Spillover.learn(residuals, levels, usable.to(device), peers)
        signals = _signals(panel, 0).to(device)
        mean = signals.nanmean(0).nan_to_num()
        variance = ((signals - mean) ** 2).nanmean(0).nan_to_num()
        scales = torch.stack([mean, (variance + 0.1 * variance.mean(0) + 1e-9).sqrt()])
        city = City(levels.profile, spillover, scales, panel.weather is not None)
        return cls(panel, city, levels, residuals, held_out), usable.nonzero()[:, 0]

    @classmethod
    def of(cls, panel: Panel, city: City, device: torch.device) -> Surprises:
        city = city if city.profile.device == device else City.restore(city.weights(), device)
        levels = Levels(panel, city.profile, device)
        residuals = Residuals(levels)
        return cls(panel, city, levels, residuals, city.spillover.next_residual(residuals))

    def actuals(self, areas: Tensor, origins: Tensor, horizons: Tensor) -> Tensor:
        """The counts that `batch` asks for, with NaN where they are unknown."""
        rows = origins[..., None] + horizons - 1
        counts = self.levels.counts.flatten()[self._cell(rows, areas[:, None, None])]
        return counts.masked_fill(rows >= self.slots, math.nan)

    def batch(
        self, areas: Tensor, origins: Tensor, horizons: Tensor, context: int, shock: Tensor | None = None
    ) -> Batch:
        """Inputs for `areas` [windows] at runs of `origins` [windows, origins], for `horizons` [windows, origins, n].

        Nothing at or after an origin is read for it. `shock` [windows, 3] pretends that demand used to be higher, by
        a log factor that has a constant part and a daily wave: a shock to learn from, in a history that has none.
        """
        steps = origins[:, :1] + torch.arange(-context - 1, origins.shape[1] - 1, device=self.device)
        rows = (origins[..., None] + horizons - 1).clamp(0, self.slots - 1)
        cells = _gather(self._cells, self._cell(steps, areas[:, None]))
        pairs = len(_SURPRISES)
        seen, expected, scales, facts = cells.tensor_split([pairs, 2 * pairs, 2 * pairs + 2], dim=-1)
        drift, last = scales[:, context:, None].unbind(-1)
        calendar = _gather(self.calendar, rows)
        levels, weight = self._references(areas[:, None, None], rows, horizons)
        adapted = levels[..., 0] * drift
        shift = 2 * facts[:, context:, None, 0] * noise(adapted) * adapted / (adapted + 0.1)  # none in a dead area
        regression = torch.maximum(adapted + shift, adapted / 5)
        levels = after_upheaval(levels, self._upheaval[(origins - 1).clamp(0, self.slots - 1), None])
        if shock is not None:
            before = shock[:, None, 0] + (facts[..., 5:7] * shock[:, None, 1:]).sum(-1)
            ahead = shock[:, None, None, 0] + (calendar[..., :2] * shock[:, None, None, 1:]).sum(-1)
            expected = expected * torch.exp(before[..., None] * self._lag)
            levels = levels * torch.exp(ahead[..., None] * self._reference_lag)
        ratios = (seen + 1) / (expected + 1)
        rescaled = levels[..., _RESCALED] * ratios[:, context:, None, : len(_RESCALED)]
        last = last.expand_as(regression)
        simple = torch.cat([regression[..., None], last[..., None], levels], dim=-1)
        steps_ahead = horizons.clamp(max=FURTHEST_DAYS * self.day).to(ratios.dtype)
        scalars = [
            torch.log(regression + 0.02) / 3,
            torch.log((levels[..., 0] + 1) / (expected[:, context:, None, 0] + 1)),
            weight / 4,
            1 / steps_ahead,
            steps_ahead.log() / 3,
            (horizons > self.day).to(ratios.dtype),
        ]
        compared = torch.log((simple[..., 1:] + 1) / (simple[..., :1] + 1))
        target = torch.cat([_gentle(compared), torch.stack(scalars, -1)], dim=-1)
        candidates = torch.cat([simple[..., [0, 1, 2, 3, 5, 7]], rescaled], dim=-1) + _TINY
        past = torch.cat([_gentle(ratios.log()), facts], dim=-1)
        return Batch(areas, past, target, calendar, self.levels.week_position[rows], candidates)

    def _cell(self, rows: Tensor, areas: Tensor) -> Tensor:
        return rows.clamp(0, self.slots - 1) * self.areas + areas

    def _references(self, areas: Tensor, rows: Tensor, horizons: Tensor) -> tuple[Tensor, Tensor]:
        """The targets' usual levels, and what the weekly one rests on."""
        levels, cells = self.levels, self._cell(rows, areas)
        known = _gather(levels.references.flatten(0, 1), cells)
        weight = levels.features["weekly_weight"].flatten()[cells]
        if (far := horizons > self.day).any():
            # A level is known one period ahead. Further out, the latest known one stands in.
            areas, rows, horizons = areas.expand_as(rows)[far], rows[far], horizons[far]
            features: dict[str, Tensor] = {}
            for names, period in (DAILY_FEATURES, self.day), (WEEKLY_FEATURES, 7 * self.day):
                latest = self._cell(rows - (horizons - 1) // period * period, areas)
                features |= {name: levels.features[name].flatten()[latest] for name in names}
            profile = levels.profile[levels.week_position[rows] % self.day, areas]
            known[far] = references(features, profile, levels.holidays[rows, 0] > 0, levels.weekend[rows])
            weight[far] = features["weekly_weight"]
        return known, weight

    def _pairs(self, current: Tensor) -> list[Tensor]:
        """What was seen for each surprise, then what was expected for each."""
        levels, spillover = self.levels, self.city.spillover

        def total(values: Tensor, whose: str, span: str) -> Tensor:
            if whose == "city":
                values = values.sum(1, keepdim=True)
            elif whose != "own":
                values = torch.stack([values[:, other] for other in getattr(spillover, whose).T[:6]]).sum(0)
            return values if span == "slot" else trailing_sum(values, 4 if span == "lately" else self.day)

        expected = {name: current[..., position] * levels.known for position, name in enumerate(REFERENCES)}
        expected["dropoffs"] = levels.usual_dropoffs * earlier(self._upheaval, 1)[:, :1].exp()
        seen = [
            total(levels.dropoffs if of == "dropoffs" else levels.seen, whose, span) for whose, span, of in _SURPRISES
        ]
        return seen + [total(expected[of], whose, span) for whose, span, of in _SURPRISES]

    def _outside(self, panel: Panel) -> list[Tensor]:
        """Weather and signals, near zero when ordinary, and zero when missing."""
        columns = []
        if self.city.uses_weather:
            weather = (
                torch.zeros(self.slots, 4).fill_(math.nan) if panel.weather is None else torch.from_numpy(panel.weather)
            )
            celsius, rain, wind, snow = weather.to(self.device).T[..., None]
            columns += [(celsius - 12) / 20, rain.clamp(min=0).log1p(), (wind - 13) / 20, snow]
        mean, spread = self.city.signal_scales
        standard = ((_signals(panel, mean.shape[-1]).to(self.device) - mean) / spread).clamp(-6, 6) / 2
        day_ago = torch.full_like(standard, math.nan)
        day_ago[self.day :] = standard[: -self.day]
        columns += [*standard.unbind(-1), *(standard - day_ago).unbind(-1)]
        return [column.nan_to_num() for column in columns]


def _signals(panel: Panel, expected: int) -> Tensor:
    return (
        torch.full((*panel.counts.shape, expected), math.nan)
        if panel.signals is None
        else torch.from_numpy(panel.signals)
    )


def _gather(table: Tensor, index: Tensor) -> Tensor:
    return table.index_select(0, index.flatten()).unflatten(0, index.shape)


def _gentle(log_ratio: Tensor) -> Tensor:
    """Large enough to learn from when ordinary, and not overwhelming in a shock."""
    return 3 * log_ratio / (1 + log_ratio.abs())


def _calendar(slots_per_day: int) -> Floats:
    """For each slot of a week: waves of the time of day, the weekday, the weekend."""
    weekday, time = np.divmod(np.arange(7 * slots_per_day), slots_per_day)
    angle = 2 * np.pi * time / slots_per_day
    waves = [wave(turns * angle) for turns in (1, 2, 3, 4) for wave in (np.sin, np.cos)]
    return np.column_stack([*waves, np.eye(7)[weekday], weekday >= 5]).astype(np.float32)
