"""Giving shifts to drivers: within their availability, hours and rest, and with nights and weekends shared out."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from taxiduck.dispatch.state import DAY, HOUR, Flags, Floats, Ints
from taxiduck.planning.program import Limit
from taxiduck.planning.shifts import AllowedShifts

NIGHT_STARTS, NIGHT_ENDS = 22, 6
NO_SHIFT = -1
_PASSES = 6  # over all shifts, so that drivers who run out leave every shift a little short, and none empty
_EXCHANGES_PER_SHIFT, _MOST_EXCHANGES = 100, 5_000
_MOST_SWAPS = 3_000
_WEIGHTS = np.array([1.0, 2.0, 2.0])  # of all hours, night hours and weekend hours


@dataclass(frozen=True)
class Drivers:
    names: list[str]
    max_hours: Floats  # in each of the plan's weeks
    available: Flags  # drivers by the timeline's periods

    @classmethod
    def unnamed(cls, count: int, max_hours: float, shifts: AllowedShifts) -> Self:
        names = [f"driver-{number:0{len(str(count))}}" for number in range(1, count + 1)]
        return cls(names, np.full(count, max_hours), np.ones((count, len(shifts.timeline.clock) - 1), bool))


def burdens(shifts: AllowedShifts, weekend: set[int]) -> Floats:
    """Shifts by their hours on the road: in all, at night and at the weekend."""
    clock = shifts.timeline.clock[:-1]
    hour, weekday = clock % DAY // HOUR, (shifts.timeline.start.weekday() + clock // DAY) % 7
    kinds = np.ones(len(clock)), (hour >= NIGHT_STARTS) | (hour < NIGHT_ENDS), np.isin(weekday, list(weekend))
    return np.column_stack([shifts.hours_when(kind.astype(np.float64)) for kind in kinds])


class Assignment:
    """Who works which shifts. No method ever leaves a rule broken."""

    def __init__(self, shifts: AllowedShifts, drivers: Drivers, rest_hours: float, burden: Floats) -> None:
        self.drivers, self._shifts, timeline = drivers, shifts, shifts.timeline
        # Each array by shift ends with an entry for NO_SHIFT.
        self._start = np.r_[timeline.elapsed[shifts.start], np.inf]
        self._rested = np.r_[timeline.elapsed[shifts.end] + rest_hours, -np.inf]
        self._burden = np.vstack([burden, np.zeros(3)])
        self._hours = self._burden[:, 0]
        self._week = np.r_[np.maximum(timeline.clock[shifts.start], 0) // (7 * DAY), 0]
        absent = np.pad((~drivers.available).cumsum(axis=1, dtype=np.int16), ((0, 0), (1, 0)))
        self._is_available = np.pad(
            absent[:, shifts.end] == absent[:, shifts.start], ((0, 0), (0, 1)), constant_values=True
        )
        shortest, weeks = burden[:, 0].min(), self._week.max() + 1
        most = min(weeks * (drivers.max_hours.max() // shortest), timeline.elapsed[-1] // (shortest + rest_hours) + 2)
        self._held = np.full((len(drivers.names), int(most) + 1), NO_SHIFT)
        self._rng = np.random.default_rng(0)

    @property
    def counts(self) -> Ints:
        return np.bincount(self._held[self._held != NO_SHIFT], minlength=len(self._shifts))

    @property
    def until_rested(self) -> csr_array:
        """The plan's periods by shifts: 1 where the driver works or rests."""
        shifts = self._shifts
        return shifts.spanning(shifts.start, np.searchsorted(shifts.timeline.elapsed, self._rested[:-1]))

    def copy(self) -> Self:
        other = copy(self)
        other._held = self._held.copy()
        return other

    def pairs(self) -> tuple[Ints, Ints]:
        """The driver and the shift of each one worked, in order of shift."""
        driver, place = np.nonzero(self._held != NO_SHIFT)
        order = np.argsort(self._held[driver, place], kind="stable")
        return driver[order], self._held[driver, place][order]

    def add(self, counts: Ints) -> Ints:
        """Each shift goes to the least burdened who can take it. Returns the shifts left over, one by one."""
        wanted, left = np.flatnonzero(counts), []
        # Shifts that few can work come first, before those few have spent their hours on others.
        choice = np.log2(np.maximum(self._is_available[:, wanted].sum(axis=0), 1)).astype(int)
        for group in (wanted[choice == level] for level in np.unique(choice)):
            shares = (
                np.arange(_PASSES + 1)[:, None] * counts[group] + self._rng.integers(_PASSES, size=len(group))
            ) // _PASSES
            for counts_of_pass in np.diff(shares, axis=0):
                for place in self._rng.permutation(np.flatnonzero(counts_of_pass)):
                    shift, count = group[place], counts_of_pass[place]
                    left += [shift] * (count - self._give(shift, count))
        return np.array(left, np.int64)

    def add_in_order(self, counts: Ints) -> Ints:
        """As `add`, by start. Where all are always available, rest then takes no more people than it must."""
        left = [count and count - self._give(shift, count) for shift, count in enumerate(counts.tolist())]
        return np.repeat(np.arange(len(counts)), left)

    def make_room(self, left: Ints) -> None:
        """A random walk: a shift left over displaces another, until some driver can simply take the one in hand."""
        for shift in left[: _MOST_EXCHANGES // 10]:
            for _ in range(min(_EXCHANGES_PER_SHIFT, _MOST_EXCHANGES // len(left) + 10)):
                if self._give(shift, 1):
                    break
                places = np.argwhere(self._could_take(shift) & (self._held != shift))
                if not len(places):
                    break
                # A shorter one is easier to place, and leaves fewer hours unused.
                chances = 3.0 ** -self._hours[self._held[tuple(places.T)]]
                place = tuple(self._rng.choice(places, p=chances / chances.sum()))
                self._held[place], shift = shift, self._held[place]

    def balance(self) -> None:
        """Pass shifts on, or swap them, while that evens out the burdens. Those count against each driver's hours."""
        limits, swaps = np.maximum(self.drivers.max_hours, 1e-9), 0
        borne = self._burden[self._held].sum(axis=1)
        is_improving = True
        while is_improving:
            is_improving = False
            unevenness = (borne / limits[:, None] - borne.sum(axis=0) / limits.sum()) ** 2 @ _WEIGHTS
            for giver in np.argsort(-unevenness, kind="stable"):
                for place in np.flatnonzero(self._held[giver] != NO_SHIFT).tolist():
                    if (swaps := swaps + 1) > _MOST_SWAPS:
                        return
                    shift = self._held[giver, place]
                    taker, other = np.nonzero(self._could_take(shift))
                    back = self._held[taker, other]
                    moved = self._burden[shift] - self._burden[back]
                    change = (moved * (2 * borne[taker] + moved)) @ _WEIGHTS / limits[taker]
                    change -= (moved * (2 * borne[giver] - moved)) @ _WEIGHTS / limits[giver]
                    change[(taker == giver) | ~self._fit(giver, place)[back]] = 0
                    if len(change) and change[best := change.argmin()] < -1e-9:
                        self._held[giver, place], self._held[taker[best], other[best]] = back[best], shift
                        borne[giver] -= moved[best]
                        borne[taker[best]] += moved[best]
                        is_improving = True

    def limits(self, name: str) -> list[Limit]:
        """What any further shifts must keep to. They are necessary, but the drivers may still not manage all."""
        shifts, worked = self._shifts, self.counts
        able = np.column_stack([self._can_add(shift) for shift in range(len(shifts))])
        # Nobody works two of the shifts in one of these rows.
        exclusive = vstack([diags_array(np.ones(len(shifts))), shifts.on_shift, self.until_rested], format="csr")
        kinds, people = np.unique(able, axis=0, return_counts=True)
        headcount = (exclusive @ kinds.T > 0) @ people
        packings = [self._packing(week, able) for week in np.unique(self._week)]
        hours, spare = (
            csr_array(np.vstack([uses for uses, _ in packings])),
            np.concatenate([most for _, most in packings]),
        )
        return [
            Limit(f"the number and availability of the drivers in {name}", exclusive, headcount + exclusive @ worked),
            Limit(f"the weekly hours of the drivers in {name}", hours, spare + hours @ worked),
        ]

    def loosen(self) -> None:
        """Each driver with hours to spare gives up a shift, so that it can be cut to another length."""
        for week in np.unique(self._week):
            is_in_week = (self._held != NO_SHIFT) & (self._week[self._held] == week)
            loose = np.flatnonzero((self._spare_hours(week) >= 1) & is_in_week.any(axis=1))
            self._held[loose, (is_in_week * self._rng.random(is_in_week.shape))[loose].argmax(axis=1)] = NO_SHIFT

    def _packing(self, week: int, able: Flags) -> tuple[Floats, Floats]:
        """Rows of weights for the week's shifts, and the most weight that fits the drivers' spare hours.

        Hours alone would miss that a week of 48 holds only four shifts of ten. So shifts are also weighed by what
        they have beyond each length, and each driver is a knapsack.
        """
        quarters = np.rint(4 * self._hours[:-1]).astype(int)
        sizes, kind = np.unique(quarters, return_inverse=True)
        weights = np.maximum(sizes - np.arange(0, sizes[-1], 4)[:, None], 0).astype(np.float64)
        is_in_week = self._week[:-1] == week
        spare = (4 * self._spare_hours(week)[able[:, is_in_week].any(axis=1)]).astype(int)
        most = np.zeros((spare.max(initial=0) + 1, len(weights)))
        for room in range(sizes[0], len(most)):
            most[room] = (most[room - sizes[sizes <= room]] + weights.T[sizes <= room]).max(axis=0)
        return weights[:, kind] * is_in_week, most[spare].sum(axis=0)

    def _give(self, shift: int, count: int) -> int:
        able = np.flatnonzero(self._can_add(shift))
        borne, added = self._burden[self._held[able]].sum(axis=1), self._burden[shift]
        cost = (added * (2 * borne + added)) @ _WEIGHTS / self.drivers.max_hours[able]
        chosen = able[np.argsort(cost, kind="stable")[:count]]
        self._held[chosen, self._held[chosen].argmin(axis=1)] = shift
        return len(chosen)

    def _spare_hours(self, week: int) -> Floats:
        spare: Floats = self.drivers.max_hours - (self._hours * (self._week == week))[self._held].sum(axis=1)
        return spare

    def _clashes(self, shift: int) -> Flags:
        """By shift, whether it leaves too little rest before or after this one."""
        clashes: Flags = (self._start < self._rested[shift]) & (self._start[shift] < self._rested)
        return clashes

    def _can_add(self, shift: int) -> Flags:
        """By driver."""
        has_hours = self._spare_hours(self._week[shift]) >= self._hours[shift]
        can: Flags = self._is_available[:, shift] & has_hours & ~self._clashes(shift)[self._held].any(axis=1)
        return can

    def _could_take(self, shift: int) -> Flags:
        """By driver and place, whether they could work this shift instead of the one there."""
        clashes, week = self._clashes(shift)[self._held], self._week[shift]
        freed = (self._hours * (self._week == week))[self._held]
        has_hours = self._spare_hours(week)[:, None] + freed >= self._hours[shift]
        could: Flags = self._is_available[:, [shift]] & has_hours & (clashes.sum(axis=1, keepdims=True) == clashes)
        return could

    def _fit(self, driver: int, place: int) -> Flags:
        """By shift, whether this driver could work it instead of the one in this place."""
        others = np.delete(self._held[driver], place)
        worked = np.bincount(self._week[others], self._hours[others], self._week.max() + 1)
        has_hours = worked[self._week] + self._hours <= self.drivers.max_hours[driver]
        fits: Flags = (
            self._is_available[driver] & has_hours & ~np.any([self._clashes(other) for other in others], axis=0)
        )
        return fits
