"""A plan's days as periods of real time. The wall clock may skip or repeat an hour in them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.state import HOUR, Floats, Ints
from taxiduck.workspace.times import clock_changes, to_seconds


@dataclass(frozen=True)
class Timeline:
    """Edges are the times at which a shift or a break may begin or end, and a period runs from one to the next.

    They reach a day beyond the plan at each side, for shifts that cross its first or its last midnight.
    """

    start: datetime
    days: int
    clock: Ints  # by edge, the seconds from `start` on the wall clock
    elapsed: Floats  # by edge, the real hours

    @classmethod
    def of(cls, start: datetime, days: int, grain: timedelta, timezone: str) -> Self:
        moments = [start - ONE_DAY + number * grain for number in range((days + 2) * (ONE_DAY // grain) + 1)]
        for first, stop, repeated in clock_changes(timezone):
            if to_seconds(start - ONE_DAY) <= stop and first <= to_seconds(moments[-1]):
                # A skipped time never comes, and one inside a repeated hour would name two moments.
                moments = [moment for moment in moments if not first + repeated <= to_seconds(moment) < stop]
        clock = np.array([(moment - start) // timedelta(seconds=1) for moment in moments])
        real = np.array([moment.replace(tzinfo=ZoneInfo(timezone)).timestamp() for moment in moments])
        return cls(start, days, clock, (real - real[np.searchsorted(clock, 0)]) / HOUR)

    @cached_property
    def inside(self) -> slice:
        """The periods of the plan's own days."""
        return slice(*np.searchsorted(self.clock, [0, 24 * HOUR * self.days]).tolist())

    @cached_property
    def lengths(self) -> Floats:
        """The real hours of each period inside."""
        return np.diff(self.elapsed)[self.inside]

    @cached_property
    def hours(self) -> Ints:
        """The hour on the wall clock, from 0, that each period inside starts in."""
        return self.clock[self.inside] // HOUR

    def by_hour(self, values: Floats) -> Floats:
        """The sum of the periods' values in each hour on the wall clock."""
        return np.bincount(self.hours, values, 24 * self.days).astype(np.float64)

    def times(self, edges: Ints) -> NDArray[np.datetime64]:
        return np.datetime64(self.start, "us") + self.clock[edges].astype("timedelta64[s]")
