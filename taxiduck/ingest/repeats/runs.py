"""Stretches of a trip file in which every row comes twice or more, which no real repeats do."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_DIVISORS = (2, 3, 5, 7)
_ORDERS = ("pickup", "dropoff", "first", "last")  # either export may be cut by a time, or by anything else
_SHORTEST_RUN = 8


def surplus_copies(trips: Mapping[str, NDArray[Any]], is_precise: bool) -> tuple[NDArray[np.int64], bool]:
    """How many copies of each distinct trip are too many, and whether they lie apart in the file as exports would.

    `trips` has each one's `copies`, its `pickup` and `dropoff`, and the places of its `first` and `last` copy. Real
    repeats survive: a trip that one export has twice, two have four times.
    """
    copies = trips["copies"].astype(np.int64)
    kept, count = copies.copy(), len(copies)
    if not (copies > 1).any():
        return copies - kept, False
    # On a rough clock, half of all rows can have an even number of copies by chance.
    shortest = _SHORTEST_RUN if is_precise else math.log2(count) + 16
    shortest = min(shortest, max(count, 3 if is_precise else _SHORTEST_RUN))
    groups = [np.unique(trips[order], return_inverse=True)[1] for order in _ORDERS]
    for divisor in _DIVISORS:
        while (in_runs := _in_runs(groups, kept, divisor, shortest)).any():
            kept[in_runs] //= divisor
    surplus = copies - kept
    distances = ((trips["last"] - trips["first"]) / copies)[surplus > 0]
    return surplus, bool(len(distances) and np.median(distances) >= 4)


def _in_runs(groups: list[NDArray[Any]], copies: NDArray[np.int64], divisor: int, shortest: float) -> NDArray[np.bool_]:
    divisible = copies % divisor == 0
    inside, at_edge = np.zeros((2, len(copies)), bool)
    for group in groups:
        whole = np.bincount(group, ~divisible) == 0
        run = np.cumsum(~whole)
        long = whole & (np.bincount(run, np.bincount(group) * whole)[run] >= shortest)
        inside |= long[group]
        at_edge |= (np.append(long[1:], False) | np.append(False, long[:-1]))[group]
    # An export can begin within a minute, but its rows there stand out only if real repeats are rare.
    elsewhere = divisible[~inside & ~at_edge]
    return inside | (at_edge & divisible & (elsewhere.sum() <= len(elsewhere) / 10))
