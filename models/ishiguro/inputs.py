"""What the autoencoder reads: one row of numbers for each area, origin and horizon."""

from __future__ import annotations

import math
from collections.abc import Collection

import torch
from torch import Tensor

from ..base import Panel
from ..features.baselines import SeasonalDemand, daily_profile
from ..features.calendar import SATURDAY
from ..features.channels import WEATHER, Channels
from ..features.factors import COVARIATES
from ..features.tensors import or_else, stack, trailing_sum

_PAPER_MINUTES = (30, 60, 360)
_LATEST_STEPS = (1, 2, 3)
_FEW_TRIPS = 2.0  # added to both sides of a ratio, so that one trip in a quiet area does not make it large


def lags(slots_per_day: int, extended: bool) -> list[int]:
    """How many steps before the origin are the slots that hold the moments 30 minutes, 1 hour and 6 hours before it."""
    steps = {math.ceil(minutes * slots_per_day / 1440) for minutes in _PAPER_MINUTES}
    return sorted(steps.union(_LATEST_STEPS) if extended else steps)


def history_slots(slots_per_day: int) -> int:
    """It reads one day or three steps. The rest lets it forecast from the baselines after a few days' gap."""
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
        self.demand = demand = SeasonalDemand(panel, self.means["pickups"], device)
        self.pickups, self.extended, self.day = pickups, extended, panel.slots_per_day
        self.lags = torch.tensor(lags(self.day, extended), device=device)
        self.area_means = self.means["pickups"].mean(0)
        self.covariates = {
            name: torch.from_numpy(values).to(device)
            for name in COVARIATES
            if name in means and (values := getattr(panel, name)) is not None
        }
        if extended:
            terms = stack({"observed": demand.observed, "expected": demand.expected("usual")})
            # [slots, areas + 1, channels]: the last area is the whole city.
            self.by_slot = terms.with_values(torch.cat([terms.values, terms.values.sum(1, keepdim=True)], dim=1))
            self.by_day = terms.with_values(trailing_sum(self.by_slot.values, self.day))
            level_shift = demand.level_shift()
            self.shift_factor = level_shift.with_values(level_shift.values.exp())  # [slots, baselines]

    def at(self, areas: Tensor, origins: Tensor, horizons: Tensor, max_horizon: int) -> tuple[Tensor, Tensor]:
        """The inputs [examples, inputs], and the base forecast [examples] that the network's output multiplies."""
        targets, area = origins + horizons - 1, areas[:, None]
        before = origins[:, None] - self.lags  # [examples, lags], the latest first
        columns = [self._calendar(targets), horizons.clamp(max=max_horizon).float().reciprocal()[:, None]]
        if not self.pickups:
            base = self.area_means[areas]
            columns.append(base.log1p()[:, None])
        elif self.extended:
            baselines, _ = self.demand.baselines_ahead(areas, targets, horizons)
            baselines = baselines.with_values(baselines.values * self.shift_factor.values[origins - 1])
            base = baselines["usual"]
            columns += [horizons.clamp(max=max_horizon).log()[:, None], base.log1p()[:, None]]
            columns += [_log_ratio(baselines.without("usual"), base[:, None]), *self._demand_ratios(area, before)]
        else:
            base = self.area_means.mean().expand(len(areas))
            baselines, _ = self.demand.baselines_ahead(areas, targets, horizons)
            recent = or_else(self.demand.counts[before, area], self.demand.baselines["long_run"][before, area])
            columns += [recent, baselines.select("long_run")]
        if "dropoffs" in self.covariates:
            usual = or_else(self.demand.means["dropoff_weekly_level"][before, area], self.means["dropoffs"][area])
            columns += self._with_baseline(self.covariates["dropoffs"][before, area], usual, usual[:, :1])
        if "signals" in self.covariates:
            usual, week_slot = self.means["signals"], self.demand.week_slot
            recent = self.covariates["signals"][before, area].flatten(1)
            columns += self._with_baseline(
                recent, usual[week_slot[before], area].flatten(1), usual[week_slot[targets], areas]
            )
        if "weather" in self.covariates:
            weather = Channels(WEATHER, self.covariates["weather"][before])
            rain, latest = weather["precipitation"].clamp(min=0), weather.select("temperature", "wind", "snow")[:, 0]
            columns += [rain.sqrt(), latest] if self.extended else [rain]
        return torch.cat(columns, dim=1), base + 0.01

    def _calendar(self, targets: Tensor) -> Tensor:
        week_slot, holidays = self.demand.week_slot[targets], self.demand.holidays.at(targets)
        angle, weekday = 2 * math.pi * (week_slot % self.day) / self.day, week_slot // self.day
        day_off = (weekday >= SATURDAY) | (holidays["holiday"] > 0)
        tomorrow_off = ((weekday + 1) % 7 >= SATURDAY) | (holidays["holiday_tomorrow"] > 0)
        columns = [angle.sin(), angle.cos(), day_off, tomorrow_off]
        if self.extended:
            columns += [(2 * angle).sin(), (2 * angle).cos(), holidays["holiday"], holidays["holiday_yesterday"]]
        return torch.stack([column.float() for column in columns], dim=1)

    def _demand_ratios(self, area: Tensor, before: Tensor) -> list[Tensor]:
        """The area's and the city's demand over their baselines, at each lag and over the last day."""
        last, columns = before[:, :1], []
        for place in area, torch.full_like(area, -1):
            observed, expected = (
                torch.cat([self.by_slot[term][before, place], self.by_day[term][last, place]], dim=1)
                for term in ("observed", "expected")
            )
            columns.append(_log_ratio(observed, expected * self.shift_factor["usual"][last]))
        return [*columns, self.demand.baselines["usual"][last, area].log1p()]

    def _with_baseline(self, recent: Tensor, recent_baseline: Tensor, baseline: Tensor) -> list[Tensor]:
        """A covariate at each lag, and its baseline. Extended inputs take it relative to its baseline at that lag."""
        recent = or_else(recent, recent_baseline)
        if not self.extended:
            return [recent, baseline]
        # asinh is a logarithm that also takes a signal's zeros and negative values.
        return [(recent / _FEW_TRIPS).asinh() - (recent_baseline / _FEW_TRIPS).asinh(), baseline.asinh()]


def _log_ratio(observed: Tensor, expected: Tensor) -> Tensor:
    return torch.log((observed + _FEW_TRIPS) / (expected + _FEW_TRIPS))
