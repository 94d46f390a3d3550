"""Training examples. Each comes from a stretch of one source, whose history is cut to between two days and months.

The city's state is estimated from that history alone, and the forecasts are issued after it, as they are in use.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from pretraining import variations
from taxiduck.forecasting.data.history import rows_of
from taxiduck.models.base import Panel, known_slots
from taxiduck.models.features.calendar import SATURDAY
from taxiduck.models.features.channels import Channels
from taxiduck.models.features.holiday_names import UNNAMED_CODES
from taxiduck.models.features.relative_demand import FURTHEST_DAYS, Batch
from taxiduck.models.features.seasonal_means import with_features
from taxiduck.models.features.smoothed_demand import SmoothedDemand, history_slots
from taxiduck.models.nn.devices import CPU
from taxiduck.models.pooled.count_rnn import CountRnn, Settings, loss_weights
from taxiduck.models.pooled.windows import WindowSampler

_SLOTS_PER_DAY = {144: 2, 96: 1, 48: 5, 24: 7, 12: 0.7, 8: 0.4, 4: 0.4, 2: 0.2, 1: 1.3}  # with their weights
_MOST_CELLS, _MOST_AREAS = 130_000, 64
_WINDOWS = 224
_SETTINGS = Settings()


class Examples(NamedTuple):
    batch: Batch
    actuals: Tensor
    weights: Tensor

    @classmethod
    def joined(cls, parts: Sequence["Examples"]) -> "Examples":
        return _combined(parts, torch.cat)

    def take(self, windows: Tensor) -> "Examples":
        return _combined([self], lambda values: _single(values[0].index_select(0, windows)))


def draw_examples(source: Panel, random: Generator) -> Examples | None:
    """None if the stretch that was drawn has too little that is known."""
    is_young = random.random() < 0.55
    history_days = int(np.exp(random.uniform(*np.log((2, 22) if is_young else (22, 180)))))
    issue_days = 3 if is_young else 10
    chances = np.array([*_SLOTS_PER_DAY.values()]) * [(1, 0.3)[day > source.slots_per_day] for day in _SLOTS_PER_DAY]
    days = [day for day in _SLOTS_PER_DAY if not (day % source.slots_per_day and source.slots_per_day % day)]
    chances = chances[[day in days for day in _SLOTS_PER_DAY]]
    day = int(random.choice(days, p=chances / chances.sum()))
    panel = _stretch(source, random, history_days, issue_days + FURTHEST_DAYS, day)
    if panel is None:
        return None

    lead = history_slots(day) + _SETTINGS.context + _SETTINGS.window
    panel = with_features(_padded(panel, lead), CountRnn.features)
    now = lead + history_days * day
    if known_slots(panel.counts[:now]).sum() < 1.5 * day or not np.nansum(panel.counts[:now]):
        return None
    statistics = SmoothedDemand.fit(rows_of(panel, lead, now), _SETTINGS.peers, CPU)[0].statistics
    origins = range(lead, lead + issue_days * day)
    read = range(origins.start - _SETTINGS.window, origins.stop + _SETTINGS.window)  # a window can reach past them
    data = SmoothedDemand.of(rows_of(panel, now - lead, len(panel.counts)), statistics, CPU, read, _SETTINGS.context)
    sampler = WindowSampler(data, torch.tensor(origins), FURTHEST_DAYS * day, _SETTINGS.busy_bias, far_share=0.5)
    sampler.last = data.slots - 1
    windows = min(_WINDOWS, 8 + len(origins) * data.areas // 8)
    batch, actuals = sampler.draw(windows, _SETTINGS.window, _SETTINGS.context)
    weights = loss_weights(batch, actuals, _SETTINGS.emphasis)
    if not weights.any():
        return None
    return _combined([Examples(batch, actuals, weights / weights[weights > 0].mean())], lambda values: values[0], True)


def _stretch(source: Panel, random: Generator, history_days: int, later_days: int, day: int) -> Panel | None:
    """A variation of some days of the source, with `day` slots in each."""
    assert source.dropoffs is not None and source.holidays is not None and source.nearest_holiday is not None
    slots, days = source.slots_per_day, history_days + later_days
    known = np.convolve(known_slots(source.counts).reshape(-1, slots).mean(1), np.ones(days) / days, "valid")
    if len(source.counts) < days * slots or known.max() < 0.9:
        return None
    # Holidays are rare, and matter.
    has_holiday = np.convolve(source.holidays[::slots, 0], np.ones(later_days - 2), "valid")[history_days:] > 0
    chances = (known >= 0.9) * (1 + 0.7 * has_holiday[: len(known)])
    first = random.choice(len(known), p=chances / chances.sum())
    rows = slice(first * slots, (first + days) * slots)
    counts = np.stack([source.counts[rows], source.dropoffs[rows]]).reshape(2, days, slots, -1)

    first_day = source.first_slot // slots + int(first)
    holidays = source.holidays[rows][::slots].repeat(day, axis=0)
    codes = source.nearest_holiday[rows][::slots].repeat(day)
    weekdays = (first_day + np.arange(days)) % 7
    if random.random() < 0.08:  # elsewhere, a holiday is like a Sunday
        moved = random.choice(np.flatnonzero(weekdays < SATURDAY)[-12:])
        counts[:, moved] = counts[:, random.choice(np.flatnonzero(weekdays == 6))]
        for column, offset in enumerate((0, -1, 1)):
            holidays[max(0, moved + offset) * day : (moved + offset + 1) * day, column] = 1
            codes[max(0, moved + offset) * day : (moved + offset + 1) * day] = UNNAMED_CODES[offset]

    counts = variations.some_areas(counts, random, int(np.clip(_MOST_CELLS // (days * day), 12, _MOST_AREAS)))
    counts = variations.at_step(counts, random, day)
    if random.random() < 0.1:
        counts = variations.more_regular(counts, random, (weekdays >= SATURDAY) | (holidays[::day, 0] > 0))
    if random.random() < 0.6:
        counts = variations.disturbed(counts, random)
    if random.random() < 0.04:
        counts = variations.collapsed(counts, random, first_day=history_days)
    pickups, dropoffs = variations.with_gaps(variations.thinned(counts, random), random).reshape(2, days * day, -1)
    first_day += random.random() < 0.04  # a weekend on other days than the calendar's
    panel = Panel(pickups, {}, day, first_day * day, holidays, None if np.isnan(dropoffs).all() else dropoffs)
    return replace(panel, holidays=None) if random.random() < 0.05 else replace(panel, nearest_holiday=codes)


def _padded(panel: Panel, rows: int) -> Panel:
    """With unknown rows before it, as a young workspace has."""
    arrays = {
        name: np.concatenate([np.full((rows, *values.shape[1:]), fill, values.dtype), values])
        for name, fill in {"counts": np.nan, "dropoffs": np.nan, "holidays": 0, "nearest_holiday": 0}.items()
        if (values := getattr(panel, name)) is not None
    }
    return replace(panel, **arrays, first_slot=panel.first_slot - rows)


def _combined(parts: Sequence[Examples], combine: Callable[[list[Tensor]], Tensor], halve: bool = False) -> Examples:
    """Field by field. The network's inputs are kept in half precision, to halve the memory."""

    def field(name: str) -> Tensor | Channels[Tensor]:
        values = [getattr(part.batch, name) for part in parts]
        if isinstance(values[0], Tensor):
            return combine(values)
        combined = combine([channels.values for channels in values])
        return values[0].with_values(combined.half() if halve and name != "candidates" else combined)

    batch = Batch(*map(field, Batch._fields))
    return Examples(batch, combine([part.actuals for part in parts]), combine([part.weights for part in parts]))


def _single(values: Tensor) -> Tensor:
    return values.float() if values.dtype == torch.half else values
