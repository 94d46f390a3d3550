"""What the autoencoder reads: one row of numbers for each area, origin and horizon."""

from __future__ import annotations

import math
from collections.abc import Collection

import torch
from torch import Tensor

from ..base import Panel
from ..features.usual_levels import (
    DAILY_FEATURES,
    WEEKLY_FEATURES,
    Levels,
    daily_profile,
    or_else,
    references,
    trailing_sum,
)

_PAPER_MINUTES = (30, 60, 360)
_LATEST_STEPS = (1, 2, 3)
_FEW_TRIPS = 2.0  # added to both sides of a ratio, so that one trip in a quiet area is no great surprise


def lags(slots_per_day: int, extended: bool) -> list[int]:
    """How many steps before the origin are the slots that hold the moments 30 minutes, 1 hour and 6 hours before it."""
    steps = {math.ceil(minutes * slots_per_day / 1440) for minutes in _PAPER_MINUTES}
    return sorted(steps.union(_LATEST_STEPS) if extended else steps)


def history_slots(slots_per_day: int) -> int:
    """It reads one day or three steps. The rest lets it forecast from the usual levels after a few days' gap."""
    return 4 * slots_per_day


def long_run_means(panel: Panel, factors: Collection[str]) -> dict[str, Tensor]:
    """The training period's means. Their keys also record which of the chosen inputs the panel had."""
    means = {"pickups": daily_profile(panel)}
    if "dropoffs" in factors and panel.dropoffs is not None:
        means["dropoffs"] = torch.from_numpy(panel.dropoffs).nanmean(0).nan_to_num()
    if "weather" in factors and panel.weather is not None:
        means["weather"] = torch.from_numpy(panel.weather).nanmean(0)
    if "signals" in factors and panel.signals is not None:
        signals, week = torch.from_numpy(panel.signals), 7 * panel.slots_per_day
        weekly = torch.stack([signals[(slot - panel.first_slot) % week :: week].nanmean(0) for slot in range(week)])
        means["signals"] = or_else(weekly, weekly.nanmean(0).expand_as(weekly))  # [slots of a week, areas, signals]
    return means


class Examples:
    """A panel as the network's inputs, before scaling. NaN is a value that is not known."""

    def __init__(
        self, panel: Panel, means: dict[str, Tensor], pickups: bool, extended: bool, device: torch.device
    ) -> None:
        self.means = {name: values.to(device) for name, values in means.items()}
        self.levels = levels = Levels(panel, self.means["pickups"], device)
        self.pickups, self.extended, self.day = pickups, extended, panel.slots_per_day
        self.lags = torch.tensor(lags(self.day, extended), device=device)
        self.area_means = self.means["pickups"].mean(0)
        self.outside = {
            name: torch.from_numpy(values).to(device)
            for name in ("dropoffs", "weather", "signals")
            if name in means and (values := getattr(panel, name)) is not None
        }
        if extended:
            # [slots, areas + 1, 2]: what was seen and what was usual. The last area is the whole city.
            pairs = torch.stack([levels.seen, levels.expected("usual")], dim=-1)
            self.by_slot = torch.cat([pairs, pairs.sum(1, keepdim=True)], dim=1)
            self.by_day = trailing_sum(self.by_slot, self.day)
            self.upheaval = levels.upheaval().exp()

    def at(self, areas: Tensor, origins: Tensor, horizons: Tensor, furthest: int) -> tuple[Tensor, Tensor]:
        """The inputs [examples, inputs], and the level [examples] that the network's output multiplies."""
        targets, before, area = origins + horizons - 1, origins[:, None] - self.lags, areas[:, None]
        columns = [self._calendar(targets), horizons.clamp(max=furthest).float().reciprocal()[:, None]]
        level = self.area_means.mean().expand(len(areas))
        if not self.pickups:
            level = self.area_means[areas]
            columns.append(level.log1p()[:, None])
        elif self.extended:
            usual = self._usual(areas, targets, horizons) * self.upheaval[origins - 1]
            level = usual[:, 0]
            columns += [horizons.clamp(max=furthest).log()[:, None], level.log1p()[:, None]]
            columns += [_log_ratio(usual[:, 1:], usual[:, :1]), *self._surprises(area, before)]
        else:
            recent = or_else(self.levels.counts[before, area], self.levels.references[before, area, 1])
            columns += [recent, self._usual(areas, targets, horizons)[:, 1:2]]
        if "dropoffs" in self.outside:
            usual = or_else(self.levels.features["dropoff_weekly_level"][before, area], self.means["dropoffs"][area])
            columns += self._beside_usual(self.outside["dropoffs"][before, area], usual, usual[:, :1])
        if "signals" in self.outside:
            usual, position = self.means["signals"], self.levels.week_position
            recent = self.outside["signals"][before, area].flatten(1)
            columns += self._beside_usual(
                recent, usual[position[before], area].flatten(1), usual[position[targets], areas]
            )
        if "weather" in self.outside:
            weather = self.outside["weather"][before]
            rain = weather[..., 1].clamp(min=0)
            columns += [rain.sqrt(), weather[:, 0, [0, 2, 3]]] if self.extended else [rain]
        return torch.cat(columns, dim=1), level + 0.01

    def _calendar(self, targets: Tensor) -> Tensor:
        position, holidays = self.levels.week_position[targets], self.levels.holidays[targets] > 0
        angle, weekday = 2 * math.pi * (position % self.day) / self.day, position // self.day
        days_off = [(weekday >= 5) | holidays[:, 0], ((weekday + 1) % 7 >= 5) | holidays[:, 1]]
        more = [(2 * angle).sin(), (2 * angle).cos(), holidays[:, 0], holidays[:, 2]] if self.extended else []
        return torch.stack([column.float() for column in (angle.sin(), angle.cos(), *days_off, *more)], dim=1)

    def _usual(self, areas: Tensor, targets: Tensor, horizons: Tensor) -> Tensor:
        """The target's `references`. Far ahead, they are those of the last like slot that rests on known counts."""
        levels, features = self.levels, dict[str, Tensor]()
        for names, period in ((DAILY_FEATURES, self.day), (WEEKLY_FEATURES, 7 * self.day)):
            rows = targets - (horizons - 1) // period * period
            features |= {name: levels.features[name][rows, areas] for name in names}
        profile = levels.profile[levels.week_position[targets] % self.day, areas]
        return references(features, profile, levels.holidays[targets, 0] > 0, levels.weekend[targets])

    def _surprises(self, area: Tensor, before: Tensor) -> list[Tensor]:
        """How the area and the city stood to their usual, in each earlier slot and over the last day."""
        last, columns = before[:, :1], []
        for place in area, torch.full_like(area, -1):
            seen, usual = torch.cat([self.by_slot[before, place], self.by_day[last, place]], dim=1).unbind(-1)
            columns.append(_log_ratio(seen, usual * self.upheaval[last, 0]))
        return [*columns, self.levels.references[last, area, 0].log1p()]

    def _beside_usual(self, recent: Tensor, usual: Tensor, level: Tensor) -> list[Tensor]:
        recent = or_else(recent, usual)
        if not self.extended:
            return [recent, level]
        # asinh is a logarithm that also takes a signal's zeros and negative values.
        return [(recent / _FEW_TRIPS).asinh() - (usual / _FEW_TRIPS).asinh(), level.asinh()]


def _log_ratio(seen: Tensor, usual: Tensor) -> Tensor:
    return torch.log((seen + _FEW_TRIPS) / (usual + _FEW_TRIPS))
