"""Small operations on tensors, from which features are built. Time is the first axis."""

from __future__ import annotations

from collections.abc import Mapping

import torch
from torch import Tensor

from .channels import Channels


def stack(channels: Mapping[str, Tensor]) -> Channels[Tensor]:
    return Channels(tuple(channels), torch.stack(list(channels.values()), dim=-1))


def concat(*parts: Channels[Tensor]) -> Channels[Tensor]:
    names = tuple(name for part in parts for name in part.names)
    return Channels(names, torch.cat([part.values for part in parts], dim=-1))


def take_rows(table: Tensor, index: Tensor) -> Tensor:
    """As `table[index]`, and quicker."""
    return table.index_select(0, index.flatten()).unflatten(0, index.shape)


def or_else(values: Tensor, fallback: Tensor) -> Tensor:
    return torch.where(values.isnan(), fallback, values)


def lagged(values: Tensor, steps: int, fill: float = 0) -> Tensor:
    """Each row holds the row `steps` before it. Negative steps look ahead."""
    shifted = values.roll(steps, 0)
    shifted[slice(steps) if steps >= 0 else slice(steps, None)] = fill
    return shifted


def trailing_sum(values: Tensor, length: int) -> Tensor:
    """By doubling, and not by a running total, so that a row's sum does not depend on where the panel starts."""
    total, block, width, done = torch.zeros_like(values), values, 1, 0
    while done < length:
        if length & width:
            total += lagged(block, done)
            done += width
        block, width = block + lagged(block, width), width * 2
    return total
