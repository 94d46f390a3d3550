"""Demand set against its usual level: what count-rnn reads.

A surprise is the ratio of demand to its usual level. It has the same meaning in a busy area
and in a quiet one, so one network serves them all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .base import Floats, Panel

WEEKLY_FEATURES = ("weekly_level", "weekly_weight", "week_before")
DAILY_FEATURES = ("daily_level", "monthly_level", "day_before")
PAST_INPUTS, TARGET_INPUTS, CALENDAR_INPUTS, CANDIDATES = 13, 12, 16, 10
_SURPRISES = 6  # the first of the past inputs
_TINY = 1e-4  # keeps a mean above zero where nothing has ever happened


@dataclass(frozen=True)
class City:
    """What is learnt about the areas before the network is."""

    profile: Tensor  # [slots of a day, areas]: mean demand, for when a gap hides the recent past
    peers: Tensor  # [areas, peers]: the areas whose surprises go most with each one's

    @classmethod
    def learn(cls, panel: Panel, peers: int) -> City:
        counts = torch.from_numpy(panel.counts)
        day = panel.slots_per_day
        by_time = [counts[(time - panel.first_slot) % day :: day].nanmean(0) for time in range(day)]
        profile = _or_else(torch.stack(by_time), counts.nanmean(0))

        recent = torch.nonzero(~counts[:, 0].isnan())[-4000:, 0]
        levels = {name: torch.from_numpy(values)[recent] for name, values in panel.features.items()}
        usual = _usual_level(levels, profile[(recent + panel.first_slot) % day])
        residuals = ((counts[recent] + 0.375).sqrt() - (usual + 0.375).sqrt()).clamp(-5, 5)
        residuals -= residuals.mean(0)
        # The added length keeps an area with three trips from matching another by chance.
        residuals /= residuals.norm(dim=0) + 0.1 * math.sqrt(len(recent))
        likeness = (residuals[1:] + residuals[:-1]).T @ residuals[:-1]
        likeness.fill_diagonal_(-math.inf)
        return cls(profile, likeness.topk(min(peers, max(len(likeness) - 1, 1))).indices)


class Batch(NamedTuple):
    """Windows of one area each. A window has `context` steps, then one for each origin."""

    areas: Tensor  # [windows]
    past: Tensor  # [windows, context + origins, PAST_INPUTS]; each step ends at its origin
    target: Tensor  # [windows, origins, horizons, TARGET_INPUTS]
    calendar: Tensor  # [windows, origins, horizons, CALENDAR_INPUTS]
    week_position: Tensor  # [windows, origins, horizons]
    candidates: Tensor  # [windows, origins, horizons, CANDIDATES]: simple forecasts


class Surprises:
    """A panel on a device, ready to be cut into batches."""

    def __init__(self, panel: Panel, city: City, device: torch.device) -> None:
        def load(values: Floats) -> Tensor:
            return torch.from_numpy(values).to(device)

        self.day, self.first_slot = panel.slots_per_day, panel.first_slot
        self.counts = load(panel.counts)
        self.levels = {name: load(values) for name, values in panel.features.items()}
        self.profile = city.profile.to(device)
        self.calendar = load(_calendar(self.day))

        rows = torch.arange(len(self.counts), device=device)
        known = ~self.counts.isnan()
        self.usual = _usual_level(self.levels, self.profile[(rows + self.first_slot) % self.day])
        # An unknown slot adds nothing to either side of a ratio, so it is no surprise.
        own = torch.stack([self.counts.nan_to_num(), self.usual * known], dim=-1)
        self.own_day = _trailing_sum(own, self.day)  # [slots, areas, 2], as are the next two
        self.own = own
        self.peers = torch.zeros_like(own)
        for peer in city.peers.to(device).T:
            self.peers += own[:, peer]
        self.city = own.sum(1)  # [slots, 2]
        self.city_day = _trailing_sum(self.city, self.day)

    def actuals(self, areas: Tensor, origins: Tensor, horizons: Tensor) -> Tensor:
        """The counts that `batch` asks for, with NaN where they are unknown."""
        rows = origins[..., None] + horizons - 1
        counts = self._pick(self.counts, rows, areas[:, None, None])
        return counts.masked_fill(rows >= len(self.counts), math.nan)

    def batch(self, areas: Tensor, origins: Tensor, horizons: Tensor, context: int) -> Batch:
        """Inputs for `areas` [windows] at runs of `origins` [windows, origins].

        `horizons` is [windows, origins, horizons]. Nothing at or after an origin is read for it.
        """
        steps = torch.arange(-context - 1, origins.shape[1] - 1, device=areas.device)
        past = self._past(areas[:, None], origins[:, :1] + steps)

        area, rows = areas[:, None, None], origins[..., None] + horizons - 1
        levels: dict[str, Tensor] = {}
        for names, period in (DAILY_FEATURES, self.day), (WEEKLY_FEATURES, 7 * self.day):
            # A level is known one period ahead. Further out, the latest known one stands in.
            latest = rows - (horizons - 1) // period * period
            levels |= {name: self._pick(self.levels[name], latest, area) for name in names}
        week_position = (rows + self.first_slot) % (7 * self.day)
        usual = _usual_level(levels, self.profile[week_position % self.day, area])

        last_row = origins[..., None] - 1
        last_usual = self._pick(self.usual, last_row, area)
        last = _or_else(self._pick(self.counts, last_row, area), usual)
        seasonal = ("weekly_level", "daily_level", "monthly_level", "week_before", "day_before")
        simple = torch.stack([*(_or_else(levels[name], usual) for name in seasonal), last], dim=-1)
        steps_ahead = horizons.to(usual.dtype)
        facts = [
            _log_ratio(usual, last_usual),
            torch.log(usual + 0.02) / 3,
            levels["weekly_weight"].nan_to_num() / 4,
            1 / steps_ahead,
            steps_ahead.log() / 3,
            (horizons > self.day).to(usual.dtype),
        ]
        target = torch.cat([_log_ratio(simple, usual[..., None]), torch.stack(facts, -1)], dim=-1)
        rescaled = usual[..., None] * past[:, context:, None, :_SURPRISES].exp()
        candidates = torch.cat([simple[..., :3], last[..., None], rescaled], dim=-1) + _TINY
        return Batch(areas, past, target, self.calendar[week_position], week_position, candidates)

    def _past(self, area: Tensor, rows: Tensor) -> Tensor:
        own = self._pick(self.own, rows, area)
        lately = own + sum(self._pick(self.own, rows - back, area) for back in (1, 2, 3))
        inside = rows.clamp(0, len(self.counts) - 1)
        pairs = torch.stack(
            [
                own,
                lately,
                self._pick(self.own_day, rows, area),
                self._pick(self.peers, rows, area),
                self.city[inside],
                self.city_day[inside],
            ],
            dim=-2,
        )
        count, usual = self._pick(self.counts, rows, area), self._pick(self.usual, rows, area)
        filled = _or_else(count, usual)
        facts = [
            _log_ratio(filled, _or_else(self._pick(self.levels[name], rows, area), usual))
            for name in ("daily_level", "week_before", "day_before")
        ]
        facts += [torch.log(usual + 0.02) / 3, filled.log1p() / 3]
        time_of_day = self.calendar[(rows + self.first_slot) % self.day, :2]
        surprises = _log_ratio(pairs[..., 0], pairs[..., 1])
        return torch.cat([surprises, torch.stack(facts, dim=-1), time_of_day], dim=-1)

    @staticmethod
    def _pick(values: Tensor, rows: Tensor, areas: Tensor) -> Tensor:
        return values[rows.clamp(0, len(values) - 1), areas]


def _usual_level(levels: dict[str, Tensor], profile: Tensor) -> Tensor:
    """The weekly level, drawn towards the steadier daily one where it rests on few trips."""
    steady = _or_else(levels["monthly_level"], _or_else(levels["weekly_level"], profile))
    weight, prior = levels["weekly_weight"].nan_to_num(), 0.1 + 4 / (steady + 0.5)
    return (weight * levels["weekly_level"].nan_to_num() + prior * steady) / (weight + prior)


def _log_ratio(count: Tensor, usual: Tensor) -> Tensor:
    return torch.log((count + 1) / (usual + 1))


def _or_else(values: Tensor, fallback: Tensor) -> Tensor:
    return torch.where(values.isnan(), fallback, values)


def _trailing_sum(values: Tensor, length: int) -> Tensor:
    total = values.clone()
    for back in range(1, length):
        total[back:] += values[:-back]
    return total


def _calendar(slots_per_day: int) -> Floats:
    """[slots of a week, CALENDAR_INPUTS]: waves of the time of day, the weekday, the weekend."""
    weekday, time = np.divmod(np.arange(7 * slots_per_day), slots_per_day)
    angle = 2 * np.pi * time / slots_per_day
    waves = [wave(turns * angle) for turns in (1, 2, 3, 4) for wave in (np.sin, np.cos)]
    return np.column_stack([*waves, np.eye(7)[weekday], weekday >= 5]).astype(np.float32)
