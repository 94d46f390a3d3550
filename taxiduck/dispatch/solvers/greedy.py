"""Matching without a solver: within each area, then nearest pair first."""

import heapq

import numpy as np

from taxiduck.dispatch.state import MINUTE, Drives, Floats, Ints, Snapshot
from taxiduck.dispatch.travel import Travel

# When taxis are short, serving the nearest riders first keeps the mean wait low but could
# pass over a remote one for ever. So every 20 minutes of waiting counts as a km nearer.
KM_PER_MINUTE_WAITED = 0.05
OVERDUE_SECONDS = 10 * MINUTE


def aging_km(state: Snapshot) -> Floats:
    """Priority aging: how much nearer each area's riders count for having waited."""
    return state.longest_wait / MINUTE * KM_PER_MINUTE_WAITED


def serve_own_area(state: Snapshot, travel: Travel) -> tuple[Drives, Ints, Ints]:
    """Give riders their own area's idle taxis, after any who are overdue. Also returns the taxis and riders left."""
    overdue = _serve_overdue(state, travel)
    if len(overdue.taxis):
        state = state.after(overdue)
    served = np.minimum(state.idle, state.waiting)
    areas = np.flatnonzero(served)
    return overdue + Drives(areas, areas, served[areas]), state.idle - served, state.waiting - served


def _serve_overdue(state: Snapshot, travel: Travel) -> Drives:
    """Where aging has brought a rider nearer to another area's taxi than that area's own riders are, it is theirs.

    Otherwise a busy area would take every taxi that came free in it, and a rider beside it would wait all day.
    """
    sinks = np.flatnonzero((state.longest_wait > OVERDUE_SECONDS) & (state.idle == 0))
    if not len(sinks):
        return Drives.none()
    sources, aging = np.flatnonzero((state.idle > 0) & (state.idle <= state.waiting)), aging_km(state)
    spare = np.flatnonzero(state.idle > state.waiting)
    km = reachable_km(state, travel, sources, sinks)
    is_ahead = km - aging[sinks] < travel.pickup_km - aging[sources, None]
    is_ahead &= km < travel.empty_km[np.ix_(spare, sinks)].min(axis=0, initial=np.inf)
    plan = cheapest_first(np.where(is_ahead, km - aging[sinks], np.inf), state.idle[sources], np.ones_like(sinks))
    return plan_between(plan, sources, sinks)


def reachable_km(state: Snapshot, travel: Travel, sources: Ints, sinks: Ints) -> Floats:
    """Empty km from each source to each sink. It is infinite where every rider would have left by then."""
    km: Floats = travel.empty_km[sources[:, None], sinks]
    if state.patience is None:
        return km
    return np.where(travel.empty_seconds(sources[:, None], sinks, state.now) <= state.time_left[sinks], km, np.inf)


def plan_between(plan: Drives, sources: Ints, sinks: Ints) -> Drives:
    """A plan over the rows and columns of a cost matrix, as drives between the areas that they stand for."""
    return Drives(sources[plan.origin], sinks[plan.destination], plan.taxis)


def move_nearest_first(travel: Travel, now: int, spare: Ints, wanted: Ints, longest_minutes: float) -> Drives:
    """Rebalance spare taxis to the areas that want some, by drives that are no longer than this."""
    sources, sinks = np.flatnonzero(spare > 0), np.flatnonzero(wanted > 0)
    is_near = travel.empty_seconds(sources[:, None], sinks, now) <= longest_minutes * MINUTE
    km = np.where(is_near & (sources[:, None] != sinks), travel.empty_km[sources[:, None], sinks], np.inf)
    return plan_between(cheapest_first(km, spare[sources], wanted[sinks]), sources, sinks)


def cheapest_first(cost: Floats, supply: Ints, demand: Ints) -> Drives:
    """Fill the cheapest open pair, again and again, until supply or demand runs out.

    `cost` is supply by demand, and the result indexes its rows and columns. Ties go to the
    lowest column, then the lowest row. A pair of infinite cost is never filled.
    """
    if not supply.any() or not demand.any():
        return Drives.none()
    open_cost = np.ascontiguousarray(np.where(supply > 0, cost.T, np.inf))
    stock, wanted, stock_left = supply.tolist(), demand.tolist(), int(supply.sum())
    best = zip(open_cost.min(axis=1).tolist(), open_cost.argmin(axis=1).tolist(), strict=True)
    heap = [(price, sink, source) for sink, (price, source) in enumerate(best) if wanted[sink]]
    heapq.heapify(heap)
    pairs = []
    while heap and stock_left:
        price, sink, source = heapq.heappop(heap)
        if price == np.inf:
            break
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
    return Drives(*np.array(pairs, dtype=np.int64).reshape(-1, 3).T)
