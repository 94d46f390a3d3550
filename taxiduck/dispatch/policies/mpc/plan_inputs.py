"""What the forecast means for a plan: where taxis will come and go, and what a spare one is worth."""

import numpy as np

from taxiduck.dispatch.outlook import Destinations
from taxiduck.dispatch.policies.mpc.parameters import Parameters
from taxiduck.dispatch.state import MINUTE, Floats, Ints, Snapshot
from taxiduck.dispatch.travel import Travel

FIRST_PERIOD = 3  # minutes
WIDENING = 1.6
IN_TIME = 0.6  # of a period
DEMAND_COVERED = 0.99
MOST_AREAS = 150

TIERS = 3
NEIGHBOUR = 4  # a rider with no taxi at hand gets one from about this many areas away
ASSUMED_DISPERSION = 0.01  # for a forecast that states none
_REWARD_STEP = 0.2  # rewards are rounded to this ratio, so that few of them change from plan to plan


def period_edges(minutes: int) -> Ints:
    """Where the periods start and end, in minutes from now. Later ones are wider."""
    edges, width = [0], float(FIRST_PERIOD)
    while edges[-1] < minutes:
        end = edges[-1] + round(width)
        edges.append(minutes if minutes - end < width / 2 else end)
        width *= WIDENING
    return np.array(edges)


def landing_deadlines(edges: Ints, rates: Floats) -> Floats:
    """The minute by which a moved taxi must land to serve each period's riders.

    Were one that lands as a wide period ends to serve all of it, far taxis would leave too late for a
    peak. But a flat forecast foresees no peak, and there it is better to commit taxis late.
    """
    expected = rates[rates.any(axis=1)]
    share = 1.0 if (expected == expected[0]).all() else IN_TIME
    return np.concatenate([edges[1:2], edges[1:-1] + share * np.diff(edges[1:])])


def busiest_areas(rates: Floats) -> Ints:
    """The areas that hold nearly all the expected demand."""
    demand = rates.sum(axis=0)
    order = np.argsort(-demand, kind="stable")[:MOST_AREAS]
    before = np.cumsum(demand[order]) - demand[order]
    return np.sort(order[before < DEMAND_COVERED * demand.sum()])


def net_arrivals(
    state: Snapshot,
    hired: Ints,
    rates: Floats,
    rides: Destinations,
    travel: Travel,
    areas: Ints,
    edges: Ints,
    ending_minutes: float,
) -> Floats:
    """Whole taxis gained less taxis hired, by period and planned area.

    `hired` are the riders who got a taxi this minute. Running totals are cut to whole taxis, not
    periods, so that a quiet area's demand adds up. The idle taxis that would not move if asked count as gained at
    once. A shift that ends within `ending_minutes` is taken to end where its taxi is next free.
    """
    place = np.full(travel.areas, -1)
    place[areas] = np.arange(len(areas))
    asked = np.cumsum(np.vstack([state.waiting, rates]), axis=0)  # by each minute
    expected = -asked[edges[1:]][:, areas]

    everywhere = np.arange(travel.areas)
    rides = rides.or_else(Destinations(everywhere, everywhere, np.ones(travel.areas)))
    counts = (place[rides.destination] >= 0) & (asked[-1] + hired > 0)[rides.origin]
    origin, destination, share = rides.origin[counts], rides.destination[counts], rides.share[counts]
    minutes = np.ceil(travel.pickup_minutes + travel.ride_seconds(origin, destination, state.now) / MINUTE)
    began_by = np.vstack([np.zeros(travel.areas), asked + hired])
    for period, end in enumerate(edges[1:]):
        ended = began_by[np.maximum(end + 1 - minutes.astype(np.int64), 0), origin] * share
        expected[period] += np.bincount(place[destination], ended, minlength=len(areas))

    net = np.diff(np.trunc(expected.round(6)), axis=0, prepend=0)
    is_ending = state.ending_at <= state.now + ending_minutes * MINUTE
    for area, at, taxis in (
        (state.arrival_area, state.arrival_at, 1),
        (state.starting_area, state.starting_at, 1),
        (state.ending_area[is_ending], state.ending_at[is_ending], -1),
    ):
        due = np.searchsorted(edges[1:] * MINUTE, at - state.now)
        known = (due < len(net)) & (place[area] >= 0)
        net += taxis * np.bincount(due[known] * len(areas) + place[area[known]], minlength=net.size).reshape(net.shape)
    net[0] += (state.idle - state.movable)[areas]
    return net


def ride_km(rides: Destinations, travel: Travel) -> Floats:
    """The expected length of a ride from each area. An area that nothing is known of gets the median."""
    km = np.bincount(rides.origin, rides.share * travel.trip_km[rides.origin, rides.destination], travel.areas)
    known = np.bincount(rides.origin, minlength=travel.areas) > 0
    return np.where(known, km, np.median(km[known]) if known.any() else 0.0)


def miss_minutes(travel: Travel, areas: Ints, state: Snapshot, km_cost: float, lost_minutes: Floats) -> Floats:
    """What it costs that a rider finds no taxi in their area: one comes from a few areas away, unless they leave."""
    rank = min(NEIGHBOUR, travel.areas - 1)
    source = np.argsort(travel.empty_km[:, areas], axis=0, kind="stable")[rank]
    seconds = travel.empty_seconds(source, areas, state.now)
    longer = np.maximum(seconds - travel.empty_seconds(areas, areas, state.now), 0) / MINUTE
    fetching: Floats = longer + km_cost * (travel.empty_km[source, areas] - travel.pickup_km)
    if state.patience is None:
        return fetching
    leaves = np.minimum(seconds / state.patience, 1) ** 2
    return (1 - leaves) * fetching + leaves * lost_minutes


def backlog_minutes(edges: Ints, lost_minutes: Floats, patience: int | None, parameters: Parameters) -> Floats:
    """The cost of a rider who has no taxi throughout a period, by period and planned area."""
    widths = np.diff(edges).astype(np.float64)
    if patience is None:
        return np.outer(widths, np.ones(len(lost_minutes)))
    # Each minute uses up a share of their patience. A later shortage may not come, and no taxi should idle for it now.
    per_minute = 1 + parameters.shortfall_weight * lost_minutes * MINUTE / patience
    return np.outer(widths * np.exp(-edges[:-1] / parameters.shortfall_fade_minutes), per_minute)


def spare_tiers(
    rates: Floats, dispersion: Floats, miss: Floats, edges: Ints, parameters: Parameters
) -> tuple[Floats, Floats]:
    """The size of each tier of spare taxis, and the minutes that one of its taxis saves: tier by period by area.

    A spare taxi saves a miss if demand outruns the expected flow by enough to reach it. Demand is
    negative binomial, so a less certain forecast spreads the reward over more taxis.
    """
    from scipy.special import betainc

    asked = np.cumsum(np.vstack([np.zeros(rates.shape[1]), rates]), axis=0)
    window = parameters.cover_minutes
    ends = np.minimum(edges[1:] + window, len(rates))
    mean = (asked[ends] - asked[edges[:-1]]) / (ends - edges[:-1])[:, None] * window
    excess = np.maximum(np.nan_to_num(dispersion, nan=ASSUMED_DISPERSION) + parameters.supply_dispersion, 1e-6)
    size = np.maximum(np.rint(parameters.tier_deviations * np.sqrt(mean + excess * mean**2)), 1)
    # The plan's flow already serves a busy area's mean demand, but next to none of a quiet area's.
    served = mean**2 / (1 + mean)
    middle = served + (np.arange(TIERS)[:, None, None] + 0.5) * size + 0.5
    reached = betainc(middle, 1 / excess, excess * mean / (1 + excess * mean))
    reward = reached * parameters.miss_weight * miss * np.diff(edges)[:, None] / window
    rounded = np.exp(np.rint(np.log(np.maximum(reward, 1e-9)) / _REWARD_STEP) * _REWARD_STEP)
    return np.broadcast_to(size, reward.shape), np.where(reward > 1e-3, rounded, 0)
