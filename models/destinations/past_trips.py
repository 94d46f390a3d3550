"""Past trips from an origin, counted over wider and narrower stretches of the week."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ..base import Floats
from ..features.calendar import SATURDAY
from .base import Ints


class PastTrips:
    """Sparse but for origin by destination, so that memory follows the flows and not areas² times slots."""

    def __init__(self, counts: csr_array, slots_per_day: int) -> None:
        """`counts` is [origins * slots of a week, destinations]."""
        self.counts, self.slots_per_day = counts, slots_per_day
        origin, week_slot = np.divmod(np.arange(counts.shape[0]), 7 * slots_per_day)
        day, slot = np.divmod(week_slot, slots_per_day)
        self.by_day_type = self._summed((2 * origin + (day >= SATURDAY)) * slots_per_day + slot)
        self.by_origin: Floats = self._summed(origin).toarray()
        self.by_week_slot = self._summed(week_slot)

    def on_that_day_type(self, origin: Ints, week_slot: Ints, hours: float) -> Floats:
        """Around that time of day, on weekdays or at weekends. Each result is [cases, destinations]."""
        day, slot = np.divmod(week_slot, self.slots_per_day)
        return self._around(self.by_day_type, 2 * origin + (day >= SATURDAY), slot, self.slots_per_day, hours)

    def on_that_weekday(self, origin: Ints, week_slot: Ints, hours: float) -> Floats:
        return self._around(self.counts, origin, week_slot, 7 * self.slots_per_day, hours)

    def from_anywhere(self, hours: float) -> Floats:
        """[slots of a week, destinations]."""
        week = np.arange(7 * self.slots_per_day)
        return self._around(self.by_week_slot, np.zeros_like(week), week, len(week), hours)

    def _summed(self, group: Ints) -> csr_array:
        cells = group.astype(np.int32), np.arange(len(group), dtype=np.int32)
        return csr_array((np.ones(len(group), np.float32), cells)) @ self.counts

    def _around(self, counts: csr_array, block: Ints, slot: Ints, cycle: int, hours: float) -> Floats:
        """The rows of a block, with weights that fall from 1 at the slot to 0 at `hours` from it."""
        reach = max(1, round(hours * self.slots_per_day / 24))
        offsets = np.arange(1 - reach, reach)
        rows = (block[:, None] * cycle + (slot[:, None] + offsets) % cycle).astype(np.int32)
        weights = np.tile(1 - np.abs(offsets) / reach, len(slot)).astype(np.float32)
        starts = np.arange(0, rows.size + 1, len(offsets), dtype=np.int32)
        summed: Floats = (csr_array((weights, rows.ravel(), starts), (len(slot), counts.shape[0])) @ counts).toarray()
        return summed
