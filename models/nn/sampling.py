"""Which slots and areas training examples are drawn from."""

from __future__ import annotations

import torch
from torch import Tensor


def split_rows(rows: Tensor, validation_slots: int) -> tuple[Tensor, Tensor]:
    """The rows to train on, and the last ones, at most a quarter, to validate on."""
    held_out = min(validation_slots, len(rows) // 4)
    return rows[:-held_out], rows[-held_out:]


def final_fit_rows(rows: Tensor, validation_rows: Tensor) -> Tensor:
    """All rows. The validation days count three times, since they are the most like those to come."""
    return torch.cat([rows, validation_rows, validation_rows])


def area_weights(mean_demand: Tensor, busy_bias: float) -> Tensor:
    """[areas]: relative chances of being drawn. Without the even share, quiet areas' forecasts drift from zero."""
    weights = mean_demand.cpu() ** busy_bias
    return weights + 0.15 * weights.mean()
