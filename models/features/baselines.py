"""Seasonal baselines: what demand would be on an ordinary day, estimated in several ways from the seasonal means."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from ..base import Floats, Panel
from .calendar import SATURDAY
from .channels import HOLIDAYS, Channels
from .tensors import or_else, stack, take_rows, trailing_sum

WEEKLY_MEANS = ("weekly_level", "weekly_weight", "long_level", "week_before")
DAILY_MEANS = ("daily_level", "monthly_level", "day_before", "workday_level", "restday_level")
DROPOFF_MEANS = ("dropoff_weekly_level", "dropoff_daily_level")
SEASONAL_MEANS = WEEKLY_MEANS + DAILY_MEANS + DROPOFF_MEANS
"""The features that a model must ask for to use `SeasonalDemand`."""

_ORDINARY_SHIFT = 0.35  # a log ratio that a holiday can bring


def baselines(means: Mapping[str, Tensor], profile: Tensor, holiday: Tensor, weekend: Tensor) -> Channels[Tensor]:
    """`usual` is the best estimate. `profile`, the mean for the time of day, stands in where a gap hides the past."""
    monthly = or_else(means["monthly_level"], or_else(means["weekly_level"], profile))
    weekly = shrunk_weekly_mean(means["weekly_level"], means["weekly_weight"], monthly)
    rest_day = or_else(means["restday_level"], weekly)
    usual = torch.where(holiday & ~weekend, (weekly + rest_day) / 2, weekly)
    day_type = or_else(torch.where(holiday | weekend, rest_day, means["workday_level"]), usual)
    usual = 0.8 * usual + 0.2 * day_type
    others = {
        "long_run": means["long_level"],
        "day_type": day_type,  # of recent workdays, or of weekends and holidays, as the day is
        "monthly": monthly,
        "week_before": means["week_before"],
        "daily": means["daily_level"],
        "day_before": means["day_before"],
    }
    return stack({"usual": usual} | {name: or_else(values, usual) for name, values in others.items()})


def shrunk_weekly_mean(weekly: Tensor, weight: Tensor, monthly: Tensor) -> Tensor:
    """The mean for the slot of the week, shrunk towards that for the time of day where it rests on few trips."""
    weight, prior = weight.nan_to_num(), 0.1 + 4 / (monthly + 0.5)
    return (weight * weekly.nan_to_num() + prior * monthly) / (weight + prior)


def dropoff_baseline(means: Mapping[str, Tensor], daily_share: float) -> Tensor:
    weekly, daily = means["dropoff_weekly_level"], means["dropoff_daily_level"]
    return (1 - daily_share) * or_else(weekly, daily) + daily_share * or_else(daily, weekly)


def latest_known_row(targets: Tensor, steps_after_origin: Tensor | int, period: int) -> Tensor:
    """A seasonal mean is known only one period ahead. For a further target, that of an earlier period stands in."""
    return targets - steps_after_origin // period * period


def adjust_for_level_shift(baselines: Channels[Tensor], level_shift: Tensor) -> Channels[Tensor]:
    """Baselines that a lockdown has left behind, rescaled and shrunk towards the daily one.

    A model has seldom trained on such a time, so its inputs are brought back to the range that it knows.
    """
    rescaled = baselines.with_values(baselines.values * level_shift.exp())
    return baselines.with_values(towards_daily(rescaled.values, rescaled["daily"][..., None], level_shift))


def towards_daily(rescaled: Tensor, daily: Tensor, level_shift: Tensor) -> Tensor:
    """The larger the shift, the less is left of an older baseline's shape."""
    return torch.lerp(daily, rescaled, torch.exp(-level_shift.abs()))


def daily_profile(panel: Panel) -> Tensor:
    """[slots of a day, areas]: mean demand."""
    counts = torch.from_numpy(panel.counts)
    time_of_day = (torch.arange(len(counts)) + panel.first_slot) % panel.slots_per_day
    by_time = torch.stack([counts[time_of_day == time].nanmean(0) for time in range(panel.slots_per_day)])
    return or_else(by_time, counts.nanmean(0).expand_as(by_time))


def count_std(mean: Tensor) -> Tensor:
    """A count's rough standard deviation: Poisson noise, and about a twentieth of the mean."""
    return torch.sqrt(mean + 0.003 * mean**2 + 0.3)


class SeasonalDemand:
    """A panel's demand beside its baselines, on a device. Tensors are [slots, areas] unless noted."""

    def __init__(self, panel: Panel, profile: Tensor, device: torch.device) -> None:
        def load(values: Floats) -> Tensor:
            return torch.from_numpy(values).to(device)

        self.day, self.first_slot = panel.slots_per_day, panel.first_slot
        self.slots, self.areas = panel.counts.shape
        self.counts = load(panel.counts)
        self.means = {name: load(values) for name, values in panel.features.items()}
        self.profile = profile.to(device)  # [slots of a day, areas]
        holidays = np.zeros((self.slots, len(HOLIDAYS)), np.float32) if panel.holidays is None else panel.holidays
        self.holidays = Channels(HOLIDAYS, load(holidays))  # [slots, channels]
        self.week_slot = (torch.arange(self.slots, device=device) + self.first_slot) % (7 * self.day)  # [slots]
        self._holiday, self._weekend = self.holidays["holiday"] > 0, self.week_slot >= SATURDAY * self.day
        self.rest_day = self._holiday | self._weekend  # [slots]
        codes = np.zeros(self.slots) if panel.nearest_holiday is None else panel.nearest_holiday
        self.nearest_holiday = torch.tensor(codes, dtype=torch.long, device=device)  # [slots]
        self.baselines = baselines(
            self.means, self.profile[self.week_slot % self.day], self._holiday[:, None], self._weekend[:, None]
        )
        # An unknown count is zero in both what is observed and what is expected, so it moves no ratio.
        self.known = ~self.counts.isnan()
        self.observed = self.counts.nan_to_num()
        self.dropoffs = self.expected_dropoffs = torch.zeros_like(self.observed)
        if panel.dropoffs is not None:
            dropoffs, expected = load(panel.dropoffs), dropoff_baseline(self.means, daily_share=0.2)
            known = ~(dropoffs + expected).isnan()
            self.dropoffs, self.expected_dropoffs = dropoffs.nan_to_num() * known, expected.nan_to_num() * known

    def expected(self, baseline: str) -> Tensor:
        """A baseline where the count is known, and zero elsewhere."""
        return self.baselines[baseline] * self.known

    def cell(self, rows: Tensor, areas: Tensor) -> Tensor:
        """Indices into a flattened [slots, areas]. Rows outside the panel get its first or last."""
        return rows.clamp(0, self.slots - 1) * self.areas + areas

    def baselines_ahead(self, areas: Tensor, targets: Tensor, horizons: Tensor) -> tuple[Channels[Tensor], Tensor]:
        """The target rows' baselines as known at their origins, and the weight of the weeks behind the weekly mean."""
        cells = self.cell(targets, areas)
        values = take_rows(self.baselines.values.flatten(0, 1), cells)
        weekly_weight = self.means["weekly_weight"].flatten()[cells]
        if (far := horizons > self.day).any():
            areas, targets, horizons = areas.expand_as(targets)[far], targets[far], horizons[far]
            means: dict[str, Tensor] = {}
            for names, period in (DAILY_MEANS, self.day), (WEEKLY_MEANS, 7 * self.day):
                cells = self.cell(latest_known_row(targets, horizons - 1, period), areas)
                means |= {name: self.means[name].flatten()[cells] for name in names}
            profile = self.profile[self.week_slot[targets] % self.day, areas]
            values[far] = baselines(means, profile, self._holiday[targets], self._weekend[targets]).values
            weekly_weight[far] = means["weekly_weight"]
        return self.baselines.with_values(values), weekly_weight

    def level_shift(self) -> Channels[Tensor]:
        """[slots, baselines]: the log ratio of the city's last day to each baseline, beyond an ordinary swing."""
        observed = trailing_sum(self.observed.sum(1, keepdim=True), self.day)
        expected = trailing_sum((self.baselines.values * self.known[..., None]).sum(1), self.day)
        log_ratio = torch.log((observed + 50) / (expected + 50))
        return self.baselines.with_values(torch.nn.functional.softshrink(log_ratio, _ORDINARY_SHIFT))

    def drift(self, observed: Tensor, expected: Tensor) -> Tensor:
        """Their ratio over the day up to each slot, shrunk towards the city's where trips are few."""
        observed, expected = trailing_sum(observed, self.day), trailing_sum(expected, self.day)
        city = (observed.sum(1, keepdim=True) + 5) / (expected.sum(1, keepdim=True) + 5)
        return (observed + 150) / (expected + 150 / city)
