"""Every shift that the rules allow. A roster is a number of drivers for each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from taxiduck.dispatch.state import DAY, HOUR, Floats, Ints
from taxiduck.errors import UsageError
from taxiduck.planning.timeline import Timeline
from taxiduck.workspace.plan_settings import PlanSettings

_ONE_HOUR = timedelta(hours=1)
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_FIRST_HOURS = 2  # of a shift, whose demand decides where it starts


@dataclass(frozen=True)
class AllowedShifts:
    """In order of start. Each array holds edges of the timeline. A shift with no break has it at its end."""

    timeline: Timeline
    start: Ints
    break_start: Ints
    break_end: Ints
    end: Ints

    @classmethod
    def of(cls, rules: PlanSettings, start: datetime, timezone: str) -> Self:
        """Shifts lie within the plan's days, but for those without which its first or last hours would have nobody."""
        if 2 * rules.break_length >= rules.shift[0]:
            raise UsageError("--break must be under half of the shortest shift, which includes it.")
        durations = (_ONE_HOUR, rules.break_length, *rules.shift, *rules.starts)
        grain = timedelta(seconds=math.gcd(*(int(duration.total_seconds()) for duration in durations)))
        timeline = Timeline.of(start, rules.days, grain, timezone)
        edges = np.array(list(_edges(rules, timeline, grain / _ONE_HOUR)), np.int64).reshape(-1, 4).T
        if not edges.size:
            raise UsageError("--max-hours is for a whole week, and must allow one of the lengths in --shift.")
        on_road = cls(timeline, *edges).on_road
        is_inside = (edges[0] >= timeline.inside.start) & (edges[3] <= timeline.inside.stop)
        is_needed = (on_road @ is_inside == 0) @ on_road > 0
        if not (is_inside | is_needed).any():
            raise UsageError("No shift that --starts and --shift allow falls on these days.")
        return cls(timeline, *edges[:, is_inside | is_needed])

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def on_road(self) -> csr_array:
        """The plan's periods by shifts: 1 where the driver takes riders."""
        return self.spanning(self.start, self.break_start) + self.spanning(self.break_end, self.end)

    @cached_property
    def on_shift(self) -> csr_array:
        """The same with the breaks, during which a driver keeps the taxi."""
        return self.spanning(self.start, self.end)

    @cached_property
    def hours_in_plan(self) -> Floats:
        hours: Floats = self.timeline.lengths @ self.on_road
        return hours

    def spanning(self, first: Ints, stop: Ints) -> csr_array:
        """The plan's periods by shifts: 1 between these edges."""
        periods = np.arange(self.timeline.inside.start, self.timeline.inside.stop)[:, None]
        return csr_array((first <= periods) & (periods < stop), dtype=np.float64)

    def hours_when(self, applies: Floats | float = 1.0) -> Floats:
        """Each shift's hours on the road, in those of the timeline's periods where `applies` is 1."""
        total = np.r_[0, (np.diff(self.timeline.elapsed) * applies).cumsum()]
        return total[self.break_start] - total[self.start] + total[self.end] - total[self.break_end]

    def rows(self, chosen: Ints, demand: Floats, areas: pl.Series) -> pl.DataFrame:
        """The times and areas of these shifts, as in `plan_shifts`. `demand` is the plan's hours by areas."""
        times, has_break = self.timeline.times, self.break_end[chosen] > self.break_start[chosen]
        return pl.DataFrame(
            {
                "starts_at": times(self.start[chosen]),
                "ends_at": times(self.end[chosen]),
                "area": areas.gather(self._start_areas(chosen, demand)),
                "break_starts_at": np.where(has_break, times(self.break_start[chosen]), np.datetime64("NaT", "us")),
                "break_ends_at": np.where(has_break, times(self.break_end[chosen]), np.datetime64("NaT", "us")),
            }
        )

    def _start_areas(self, chosen: Ints, demand: Floats) -> Ints:
        """By a low-discrepancy sequence, so that even one start an hour is spread as demand is."""
        hours = np.maximum(self.timeline.clock[self.start[chosen]] // HOUR, 0)
        quantiles, areas = (0.5 + _GOLDEN_RATIO * np.arange(len(chosen))) % 1, np.zeros_like(chosen)
        for hour in np.unique(hours):
            total = (demand[hour : hour + _FIRST_HOURS].sum(axis=0) + 1e-9 * demand.sum(axis=0)).cumsum()
            areas[hours == hour] = np.searchsorted(total, quantiles[hours == hour] * total[-1])
        return areas


def _edges(rules: PlanSettings, timeline: Timeline, grain: float) -> Iterator[tuple[int, ...]]:
    """Lengths are real time: the least, each hour more, and the greatest."""
    edge_at = {hours: edge for edge, hours in enumerate(timeline.elapsed.tolist())}
    least, most, pause = (duration / _ONE_HOUR for duration in (*rules.shift, rules.break_length))
    lengths = sorted({*np.arange(least, most).tolist(), most})
    if not rules.drivers:  # whose file may give someone more hours
        lengths = [length for length in lengths if length - pause <= rules.max_hours]
    may_start = np.isin(timeline.clock % DAY, [start.total_seconds() for start in rules.starts])
    for start in timeline.elapsed[may_start].tolist():
        for length in lengths:
            for before in _hours_before_break(length, pause, grain):
                moments = (start, start + before, start + before + pause, start + length)
                if all(moment in edge_at for moment in moments):
                    yield tuple(edge_at[moment] for moment in moments)


def _hours_before_break(length: float, pause: float, grain: float) -> list[float]:
    """A break has a third to two thirds of the work before it, or else comes as near the middle as it can."""
    if not pause:
        return [length]
    work, step = length - pause, max(grain, 0.5)
    choices = np.arange(step, work, step)
    central = choices[abs(choices - work / 2) <= work / 6 + 1e-9]
    return central.tolist() or [round(work / 2 / grain) * grain]
