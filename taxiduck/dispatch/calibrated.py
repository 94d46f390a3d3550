"""`--travel calibrated`: pickups that depend on an area's size and idle taxis, and drives as they were observed."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from taxiduck.dispatch.state import HOUR, MINUTE, Flags, Floats, Ints
from taxiduck.dispatch.travel import Travel

# The nearest of n taxis scattered over an area A is 0.5 √(A / n) away, and streets make that 1.3 times as far.
NEAREST_TAXI = 0.65
SETTING_OFF_SECONDS = 150  # to accept a ride, set off and find the rider
SCATTER = 0.55  # the standard deviation of the log of a pickup's time
QUICKEST_PICKUP_SECONDS = 30
PRIOR_TRIPS = 5  # how many trips distance over speed counts for, against a pair's own
PRIOR_WAITS = 20  # how many waits the city's scale counts for, against an area's own
FEWEST_WAITS = 20


@dataclass(frozen=True)
class ObservedDrives:
    """One entry for each pair and hour of the day that has plausible trips."""

    origin: Ints
    destination: Ints
    hour: Ints
    trips: Floats
    seconds: Floats  # their mean


@dataclass(frozen=True, kw_only=True)
class CalibratedTravel(Travel):
    """`pickup_minutes` and `pickup_km` are only the city's typical ones, for policies to plan with."""

    square_km: Floats  # by area
    usual_idle: Floats  # by area, the taxis that a real fleet is taken to have idle there
    drives: ObservedDrives
    pickup_scale: Floats  # by area
    scatter: float = SCATTER
    _ratios: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def quickest_pickup_seconds(self) -> int:
        return QUICKEST_PICKUP_SECONDS

    def empty_seconds(self, origin: Ints, destination: Ints, at: int | Ints) -> Ints:
        between = self._seconds(self.empty_km[origin, destination], origin, destination, at)
        inside = np.rint(self._inside_seconds(destination, at, self.usual_idle[destination])).astype(np.int64)
        return np.where(origin == destination, inside, np.maximum(between, inside))

    def pickup(self, origin: Ints, destination: Ints, at: int, idle: Ints, scatter: Floats) -> tuple[Ints, Floats]:
        is_inside = origin == destination
        # A taxi from elsewhere is no nearer than a lone one in the area. Only that last part of its drive scatters.
        inside = self._inside_seconds(destination, at, np.where(is_inside, idle, 1))
        approach = np.where(is_inside, 0, np.maximum(self.empty_seconds(origin, destination, at) - inside, 0))
        seconds = np.maximum(np.rint(approach + inside * scatter), QUICKEST_PICKUP_SECONDS).astype(np.int64)
        return seconds, np.where(is_inside, self._inside_km(destination, idle), self.empty_km[origin, destination])

    def draw_scatter(self, riders: int, rng: np.random.Generator) -> Floats:
        return rng.lognormal(0, self.scatter, riders)

    def fitted_to(self, area: Ints, at: Ints, wait_seconds: Floats) -> "CalibratedTravel":
        """With pickups scaled to each area's median real wait, and scattered to give the real 90th percentile.

        It takes each of those riders to have had the usual number of idle taxis in their own area.
        """
        pickups = np.maximum(wait_seconds - MINUTE / 2, QUICKEST_PICKUP_SECONDS)
        errors = np.log(pickups / self._inside_seconds(area, at, self.usual_idle[area]))
        city, waits = np.median(errors), np.bincount(area, minlength=self.areas)
        own = np.zeros(self.areas)
        own[waits > 0] = [np.median(part) for part in np.split(errors[np.argsort(area)], waits.cumsum()) if len(part)]
        log_scale = (waits * own + PRIOR_WAITS * city) / (waits + PRIOR_WAITS)
        middle, high = np.quantile(errors - log_scale[area], [0.5, 0.9])
        scatter = float(high - middle) / NormalDist().inv_cdf(0.9)
        return replace(self, pickup_scale=self.pickup_scale * np.exp(log_scale), scatter=scatter)

    def with_typical_pickup(self) -> "CalibratedTravel":
        """The typical pickup is the mean over areas, weighted by their usual idle taxis, at noon."""
        areas, weights = np.arange(self.areas), self.usual_idle - 1 + 1e-9
        seconds = np.average(self._inside_seconds(areas, 12 * HOUR, self.usual_idle), weights=weights)
        km = np.average(self._inside_km(areas, self.usual_idle), weights=weights)
        return replace(self, pickup_minutes=float(seconds) / MINUTE, pickup_km=float(km))

    def _inside_km(self, area: Ints, idle: Ints | Floats) -> Floats:
        return NEAREST_TAXI * np.sqrt(self.square_km[area] / idle)

    def _inside_seconds(self, area: Ints, at: int | Ints, idle: Ints | Floats) -> Floats:
        driving = self._inside_km(area, idle) / self.kmh[at // HOUR % 24] * HOUR
        seconds: Floats = self.pickup_scale[area] * (SETTING_OFF_SECONDS + driving)
        return seconds

    def _seconds(self, km: Floats, origin: Ints, destination: Ints, at: int | Ints) -> Ints:
        hour = np.asarray(at // HOUR % 24)
        ratio = np.ones(km.shape)
        for one in np.unique(hour).tolist():
            ratio = np.where(hour == one, self._ratio_in(one)[origin, destination], ratio)
        return super()._seconds(km * ratio, origin, destination, at)

    def _ratio_in(self, hour: int) -> Floats:
        """Each pair's time over its distance at the hour's speed: that of the hour, shrunk towards that of the day."""
        if hour not in self._ratios:
            if len(self._ratios) > 2:  # a large city's matrices would fill the memory
                del self._ratios[next(iter(self._ratios))]
            self._ratios[hour] = self._shrunk(self.drives.hour == hour, self._daily_ratio)
        return self._ratios[hour]

    @cached_property
    def _daily_ratio(self) -> Floats:
        return self._shrunk(self.drives.hour >= 0, np.ones_like(self.trip_km))

    def _shrunk(self, chosen: Flags, prior: Floats) -> Floats:
        drives = self.drives
        origin, destination, trips = drives.origin[chosen], drives.destination[chosen], drives.trips[chosen]
        km = np.maximum(self.trip_km[origin, destination], self.pickup_km)
        ratio = drives.seconds[chosen] / (np.maximum(km, 0.1) / self.kmh[drives.hour[chosen]] * HOUR)
        pair, pairs = origin * self.areas + destination, math.prod(prior.shape)
        total, count = (np.bincount(pair, weights, pairs).reshape(prior.shape) for weights in (trips * ratio, trips))
        shrunk: Floats = (total + PRIOR_TRIPS * prior) / (count + PRIOR_TRIPS)
        return shrunk
