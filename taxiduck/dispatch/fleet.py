"""How many taxis a day needs, and where they start."""

import math

import numpy as np

from taxiduck.dispatch.state import MINUTE, Floats, Ints, Requests
from taxiduck.dispatch.travel import Travel


def fleet_floor(requests: Requests, travel: Travel) -> int:
    """The most taxis in use at once, were every request served at once from its own area."""
    hired = (requests.at // MINUTE + 1) * MINUTE
    pickup = travel.empty_seconds(requests.origin, requests.origin, hired)
    freed = np.sort(hired + pickup + requests.ride_seconds)
    in_use = np.arange(1, len(hired) + 1) - np.searchsorted(freed, hired, side="right")
    return int(in_use.max(initial=0))


def default_fleet(floor: int) -> int:
    """A fleet with room to spare: 2.5 times a small floor, and about 1.25 times a large one.

    As in any queue, the margin that chance calls for grows with the square root of the load.
    """
    taxis = math.ceil(min(2.5 * floor, 1.1 * floor + 12 * math.sqrt(floor)))
    two_figures: int = 10 ** max(len(str(taxis)) - 2, 0)
    return max(math.ceil(taxis / two_figures) * two_figures, 1)


def start_areas(fleet: int, demand: Floats) -> Ints:
    """Each taxi's first area, in proportion to demand, by largest remainders."""
    quota = demand / demand.sum() * fleet
    taxis = np.floor(quota).astype(np.int64)
    taxis[np.argsort(taxis - quota, kind="stable")[: fleet - taxis.sum()]] += 1
    return np.repeat(np.arange(len(demand)), taxis)
