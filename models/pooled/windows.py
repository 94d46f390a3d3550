"""Random training windows of a history."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from ..features.relative_demand import FURTHEST_DAYS, Batch, RelativeDemand, SyntheticShift
from ..nn.sampling import area_weights


class WindowSampler:
    """Draws windows whose targets lie among `rows`."""

    def __init__(
        self, data: RelativeDemand, rows: Tensor, horizon: int, busy_bias: float, far_share: float = 0
    ) -> None:
        """Further horizons are drawn evenly on a log scale, except for `far_share` of them, which are drawn evenly."""
        self.data, self.rows, self.far_share = data, rows, far_share
        self.horizon = min(max(horizon, 2), FURTHEST_DAYS * data.day)
        self.first, self.last = int(rows.min()), int(rows.max())
        self.area_weights = area_weights(data.statistics.profile.mean(0), busy_bias)

    def draw(self, windows: int, length: int, context: int, shifted_share: float = 0) -> tuple[Batch, Tensor]:
        """A batch, and its actuals [windows, length, 2]: the next step for each origin, and one further horizon."""
        areas = torch.multinomial(self.area_weights, windows, replacement=True)
        middles = self.rows[torch.randint(len(self.rows), (windows, 1))]
        origins = middles + torch.arange(length) - length // 2
        further = 2 * ((self.horizon + 1) / 2) ** torch.rand(windows, length)
        if self.far_share:
            even = 2 + (self.horizon - 1) * torch.rand(windows, length)
            further = torch.where(torch.rand(windows, length) < self.far_share, even, further)
        horizons = torch.stack([torch.ones_like(origins), further.long().clamp(max=self.horizon)], dim=-1)
        constant = (1.3 * torch.rand(windows) - 0.4) * (torch.rand(windows) < shifted_share)
        daily_wave = constant[:, None] * (0.3 * torch.randn(windows, 2))

        device = self.data.device
        areas, origins, horizons = areas.to(device), origins.to(device), horizons.to(device)
        shift = SyntheticShift(constant.to(device), daily_wave.to(device)) if shifted_share else None
        outside = (origins[..., None] < self.first) | (origins[..., None] + horizons - 1 > self.last)
        actuals = self.data.actuals(areas, origins, horizons).masked_fill(outside, math.nan)
        return self.data.batch(areas, origins, horizons, context, shift), actuals
