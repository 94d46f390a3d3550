"""A panel's demand beside its usual levels, as tensors."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from ..base import Floats, Panel

WEEKLY_FEATURES = ("weekly_level", "weekly_weight", "long_level", "week_before")
DAILY_FEATURES = ("daily_level", "monthly_level", "day_before", "workday_level", "restday_level")
DROPOFF_FEATURES = ("dropoff_weekly_level", "dropoff_daily_level")
FEATURES = WEEKLY_FEATURES + DAILY_FEATURES + DROPOFF_FEATURES

REFERENCES = ("usual", "long", "like", "monthly", "week_before", "daily", "day_before")
"""What demand is compared with. `like` is the level of recent workdays, or of rest days, as the day is."""
_ORDINARY_SWING = 0.35


def references(features: dict[str, Tensor], profile: Tensor, holiday: Tensor, weekend: Tensor) -> Tensor:
    """[..., REFERENCES]. `profile`, the mean for the time of day, stands in where a gap hides the recent past."""
    steady = or_else(features["monthly_level"], or_else(features["weekly_level"], profile))
    # The weekly level is drawn towards the steadier one where it rests on few trips.
    weight, prior = features["weekly_weight"].nan_to_num(), 0.1 + 4 / (steady + 0.5)
    weekly = (weight * features["weekly_level"].nan_to_num() + prior * steady) / (weight + prior)
    rest = or_else(features["restday_level"], weekly)
    usual = torch.where(holiday & ~weekend, (weekly + rest) / 2, weekly)
    like = or_else(torch.where(holiday | weekend, rest, features["workday_level"]), usual)
    usual = 0.8 * usual + 0.2 * like
    others = [
        features["long_level"],
        like,
        steady,
        *(features[name] for name in ("week_before", "daily_level", "day_before")),
    ]
    return torch.stack([usual, *(or_else(level, usual) for level in others)], dim=-1)


def after_upheaval(levels: Tensor, upheaval: Tensor) -> Tensor:
    """References that a lockdown has left behind, rescaled and drawn towards the daily one.

    A model has seldom trained on such a time, so its inputs are brought back to the range that it knows.
    """
    rescaled = levels * upheaval.exp()
    return torch.lerp(rescaled[..., REFERENCES.index("daily"), None], rescaled, torch.exp(-upheaval.abs()))


class Levels:
    def __init__(self, panel: Panel, profile: Tensor, device: torch.device) -> None:
        def load(values: Floats) -> Tensor:
            return torch.from_numpy(values).to(device)

        self.day, self.first_slot = panel.slots_per_day, panel.first_slot
        self.counts = load(panel.counts)  # [slots, areas]
        self.features = {name: load(values) for name, values in panel.features.items()}
        self.profile = profile.to(device)
        slots = len(self.counts)
        self.holidays = load(np.zeros((slots, 3), np.float32) if panel.holidays is None else panel.holidays)
        self.week_position = (torch.arange(slots, device=device) + self.first_slot) % (7 * self.day)
        self.weekend = self.week_position >= 5 * self.day
        self.references = references(
            self.features, self.profile[self.week_position % self.day], self.holidays[:, :1] > 0, self.weekend[:, None]
        )
        # An unknown slot is zero on both sides of every ratio, so it is no surprise.
        self.known = ~self.counts[:, :1].isnan()
        self.seen = self.counts.nan_to_num()
        self.dropoffs = self.usual_dropoffs = torch.zeros_like(self.seen)
        if panel.dropoffs is not None:
            weekly, daily = (self.features[name] for name in DROPOFF_FEATURES)
            usual = 0.8 * or_else(weekly, daily) + 0.2 * or_else(daily, weekly)
            known = ~(load(panel.dropoffs) + usual).isnan()
            self.dropoffs, self.usual_dropoffs = load(panel.dropoffs).nan_to_num() * known, usual.nan_to_num() * known

    def expected(self, name: str) -> Tensor:
        """A reference in the known slots, and zero in the others."""
        return self.references[..., REFERENCES.index(name)] * self.known

    def upheaval(self) -> Tensor:
        """[slots, REFERENCES]: the log ratio of the city's last day to each reference, beyond what a holiday brings."""
        seen = trailing_sum(self.seen.sum(1, keepdim=True), self.day)
        expected = trailing_sum(self.references.sum(1) * self.known, self.day)
        return torch.nn.functional.softshrink(torch.log((seen + 50) / (expected + 50)), _ORDINARY_SWING)

    def drift(self, seen: Tensor, expected: Tensor) -> Tensor:
        """Demand over its reference in the day up to each slot, drawn towards the city's where trips are few."""
        seen, expected = trailing_sum(seen, self.day), trailing_sum(expected, self.day)
        city = (seen.sum(1, keepdim=True) + 5) / (expected.sum(1, keepdim=True) + 5)
        return (seen + 150) / (expected + 150 / city)


def daily_profile(panel: Panel) -> Tensor:
    """[slots of a day, areas]: mean demand."""
    counts = torch.from_numpy(panel.counts)
    time_of_day = (torch.arange(len(counts)) + panel.first_slot) % panel.slots_per_day
    by_time = torch.stack([counts[time_of_day == time].nanmean(0) for time in range(panel.slots_per_day)])
    return or_else(by_time, counts.nanmean(0).expand_as(by_time))


def noise(level: Tensor) -> Tensor:
    """About how far a count strays from its level: Poisson noise, and a twentieth more."""
    return torch.sqrt(level + 0.003 * level**2 + 0.3)


def or_else(values: Tensor, fallback: Tensor) -> Tensor:
    return torch.where(values.isnan(), fallback, values)


def earlier(values: Tensor, steps: int, fill: float = 0) -> Tensor:
    """Each row holds the row `steps` before it. Negative steps look ahead."""
    shifted = values.roll(steps, 0)
    shifted[slice(steps) if steps >= 0 else slice(steps, None)] = fill
    return shifted


def trailing_sum(values: Tensor, length: int) -> Tensor:
    """By doubling, and not by a running total, so that a row's sum does not depend on where the panel starts."""
    total, block, width, done = torch.zeros_like(values), values, 1, 0
    while done < length:
        if length & width:
            total += earlier(block, done)
            done += width
        block, width = block + earlier(block, width), width * 2
    return total
