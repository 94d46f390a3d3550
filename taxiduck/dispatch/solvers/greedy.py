"""Matching without a solver: within each area, then nearest pair first."""

import heapq

import numpy as np

from taxiduck.dispatch.state import MINUTE, Drives, Floats, Ints, Snapshot

# When taxis are short, serving the nearest riders first keeps the mean wait low but could
# pass over a remote one for ever. So every 20 minutes of waiting counts as a km nearer.
KM_PER_MINUTE_WAITED = 0.05


def aging_km(state: Snapshot) -> Floats:
    """Priority aging: how much nearer each area's riders count for having waited."""
    return state.longest_wait / MINUTE * KM_PER_MINUTE_WAITED


def serve_own_area(state: Snapshot) -> tuple[Drives, Ints, Ints]:
    """Give riders their own area's idle taxis. Also returns the taxis and riders left over."""
    served = np.minimum(state.idle, state.waiting)
    areas = np.flatnonzero(served)
    return Drives(areas, areas, served[areas]), state.idle - served, state.waiting - served


def cheapest_first(cost: Floats, supply: Ints, demand: Ints) -> Drives:
    """Fill the cheapest open pair, again and again, until supply or demand runs out.

    `cost` is supply by demand, and the result indexes its rows and columns. Ties go to the
    lowest column, then the lowest row.
    """
    if not supply.any() or not demand.any():
        return Drives.none()
    open_cost = np.where(supply > 0, cost.T, np.inf)
    stock, wanted, stock_left = supply.tolist(), demand.tolist(), int(supply.sum())
    best = zip(open_cost.min(axis=1).tolist(), open_cost.argmin(axis=1).tolist(), strict=True)
    heap = [(price, sink, source) for sink, (price, source) in enumerate(best) if wanted[sink]]
    heapq.heapify(heap)
    pairs = []
    while heap and stock_left:
        _, sink, source = heapq.heappop(heap)
        if taxis := min(stock[source], wanted[sink]):
            pairs.append((source, sink, taxis))
            stock[source] -= taxis
            wanted[sink] -= taxis
            stock_left -= taxis
            if not stock[source]:
                open_cost[:, source] = np.inf
        if wanted[sink]:
            source = int(open_cost[sink].argmin())
            heapq.heappush(heap, (float(open_cost[sink, source]), sink, source))
    return Drives(*np.array(pairs, dtype=np.int64).T)
