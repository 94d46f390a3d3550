"""The constants of `mpc` that benchmarks/dispatch/tuning.py chooses. Costs are in minutes of waiting."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    prior_pickups: float = 0.3  # as in `Outlook.shrunk_rates`, where riders never leave
    cover_minutes: int = 15  # how long an area's spare taxis must last before more can come
    tier_deviations: float = 0.8  # the size of a tier of spare taxis, in standard deviations of demand
    # Added to the forecast's dispersion: however well demand is known, drop-offs come early, late or elsewhere.
    supply_dispersion: float = 0.07
    miss_weight: float = 3.0  # a rider who finds no taxi at hand also takes a spare one from a neighbour
    move_minutes: float = 1.0  # the least gain for which a taxi is moved
    due_minutes: float = 4.0  # the longest that a rider waits for a taxi that is due in their area
    worth_km: float = 0.15  # how much farther a taxi counts, for each minute that the plan values it where it is
    # The rest bear only on fleets with shifts, or on riders who leave.
    ending_minutes: float = 30.0  # a shift that ends later than this may end anywhere, and is not counted yet
    lost_minutes: float = 30.0  # the cost of losing a rider whose fare is the mean
    fare_share: float = 0.5  # the part of that cost which is in proportion to the area's fares
    shortfall_weight: float = 8.0  # of a shortfall in the expected flow, which also leaves no taxi for chance
    shortfall_fade_minutes: float = 20.0  # a shortfall this far ahead weighs 1/e as much
