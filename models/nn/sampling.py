"""Random samples of a history to learn from."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from ..features.relative_demand import FURTHEST_DAYS, Batch, Surprises


class Lessons:
    """Windows whose targets lie among `rows`."""

    def __init__(self, data: Surprises, rows: Tensor, horizon: int, busy_bias: float) -> None:
        self.data, self.rows = data, rows
        self.horizon = min(max(horizon, 2), FURTHEST_DAYS * data.day)
        self.first, self.last = int(rows.min()), int(rows.max())
        busyness = data.city.profile.mean(0).cpu() ** busy_bias
        # The even share keeps quiet areas in view, or their forecasts drift away from zero.
        self.area_odds = busyness + 0.15 * busyness.mean()

    def draw(self, windows: int, length: int, context: int, shocks: float = 0) -> tuple[Batch, Tensor]:
        """A batch and its actuals: the next step for each origin, and one further horizon."""
        areas = torch.multinomial(self.area_odds, windows, replacement=True)
        middles = self.rows[torch.randint(len(self.rows), (windows, 1))]
        origins = middles + torch.arange(length) - length // 2
        further = 2 * ((self.horizon + 1) / 2) ** torch.rand(windows, length)  # even on a log scale
        horizons = torch.stack([torch.ones_like(origins), further.long().clamp(max=self.horizon)], dim=-1)
        size = (1.3 * torch.rand(windows, 1) - 0.4) * (torch.rand(windows, 1) < shocks)
        shock = size * torch.cat([torch.ones(windows, 1), 0.3 * torch.randn(windows, 2)], dim=1)
        areas, origins, horizons, shock = (part.to(self.data.device) for part in (areas, origins, horizons, shock))
        outside = (origins[..., None] < self.first) | (origins[..., None] + horizons - 1 > self.last)
        actuals = self.data.actuals(areas, origins, horizons).masked_fill(outside, math.nan)
        return self.data.batch(areas, origins, horizons, context, shock if shocks else None), actuals


def split(rows: Tensor, validation_slots: int) -> tuple[Tensor, Tensor]:
    """The rows to learn from, and the last ones, at most a quarter, to validate on."""
    held = min(validation_slots, len(rows) // 4)
    return rows[:-held], rows[-held:]
