"""What the destination networks share: their settings, their calendar, and training on counts of flows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from msgspec import Meta
from torch import Tensor, nn

from ..base import ModelError, Progress
from ..features.calendar import FOURIER_TERMS, WEEKDAYS, calendar
from ..nn.training import gradient_step
from .base import Ints, TripStarts, WeeklyFlows

CALENDAR = (*FOURIER_TERMS, *WEEKDAYS)
_LEAST_CASES = 32

Count = Annotated[int, Meta(gt=0, le=1_000_000)]


@dataclass(frozen=True)
class DestinationSettings:
    steps: Annotated[Count, Meta(description="training steps")] = 1500
    batch_cells: Annotated[Count, Meta(description="cases in a batch times destinations")] = 16_000
    learning_rate: Annotated[float, Meta(gt=0, le=1, description="at the start; it falls to zero")] = 0.01
    weeks: Annotated[Count, Meta(description="the most weeks to train on, from the period's end")] = 52


def calendar_features(week_slot: Ints, slots_per_day: int) -> Tensor:
    """[cases, CALENDAR]."""
    return torch.from_numpy(np.ascontiguousarray(calendar(week_slot, slots_per_day).select(*CALENDAR)))


def train_on_flows(
    network: nn.Module,
    log_probabilities: Callable[[int, TripStarts], Tensor],
    flows: WeeklyFlows,
    weeks: Sequence[int],
    settings: DestinationSettings,
    seed: int,
    progress: Progress,
) -> None:
    """Minimise the log loss of those weeks' trips.

    A case is an origin in a slot, drawn in proportion to its trips, and its target is all their shares at once. That
    is the loss of learning trip by trip, at a cost that does not grow with the trips.
    """
    rng = np.random.default_rng(seed)
    trips = {week: flows.weeks[week].sum(axis=1).astype(np.float64).cumsum() for week in weeks}
    totals = np.array([trips[week][-1] for week in weeks])
    cases = max(_LEAST_CASES, settings.batch_cells // len(flows.destination_centres))
    optimiser = torch.optim.AdamW(network.parameters(), settings.learning_rate, weight_decay=0.01, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, settings.steps)
    for step, week in enumerate(rng.choice(weeks, settings.steps, p=totals / totals.sum()), start=1):
        rows = np.searchsorted(trips[week], rng.random(cases) * trips[week][-1], side="right")
        origin, week_slot = np.divmod(rows, 7 * flows.slots_per_day)
        counts = torch.from_numpy(flows.weeks[week][rows].toarray())
        predicted = log_probabilities(week, TripStarts(origin, week_slot, flows.weather[week, week_slot]))
        loss = -(counts / counts.sum(1, keepdim=True) * predicted).sum(1).mean()
        if not loss.isfinite():
            raise ModelError("training diverged; try a lower learning_rate")
        gradient_step(optimiser, loss, max_norm=1.0)
        schedule.step()
        progress(step, settings.steps)
