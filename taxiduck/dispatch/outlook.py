"""What a policy may expect of the coming minutes, from what was known at the time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from taxiduck.dispatch.state import DAY, HOUR, MINUTE, Floats, Ints, Requests

LATEST_RATE_MINUTES = 30
PRIOR_FARES = 10  # how many rides the city's mean fare counts for, against an area's own


@dataclass(frozen=True)
class Destinations:
    """The share of an origin's riders who go to each destination, for the pairs that have any."""

    origin: Ints
    destination: Ints
    share: Floats

    def or_else(self, others: "Destinations") -> "Destinations":
        """These, and the others' for the origins that these lack."""
        new = ~np.isin(others.origin, self.origin)
        return Destinations(
            np.concatenate([self.origin, others.origin[new]]),
            np.concatenate([self.destination, others.destination[new]]),
            np.concatenate([self.share, others.share[new]]),
        )


@dataclass(frozen=True)
class KnownFares:
    earlier_total: Floats  # by area, in the weeks before
    earlier_rides: Floats
    of_requests: Floats


class Outlook:
    """Expected requests and destinations through one day.

    `forecasts[slot, horizon - 1, area]` is the count forecast at the start of `slot`, or NaN.
    `destinations` are by slot. Whatever those lack comes from the requests made so far, which
    are only ever read up to the time of asking. `dispersion[slot, area]` belongs to the first horizon.
    """

    certain = False  # whether `rates` are the true counts
    destination_model = "requests-so-far"
    known_fares: KnownFares | None = None
    usual_demand: Floats | None = None  # by area, the pickups of the weeks before

    def __init__(
        self,
        requests: Requests,
        step: int,
        forecasts: Floats,
        destinations: Mapping[int, Destinations],
        dispersion: Floats | None = None,
        ends: int = DAY,
    ) -> None:
        self._requests = requests
        self._step = step
        self._dispersion = dispersion
        self._ends = ends
        self._forecasts = forecasts
        self._destinations = destinations
        self._areas = forecasts.shape[2]
        self._latest: tuple[int, Destinations] | None = None

    @classmethod
    def without_forecasts(cls, requests: Requests, areas: int) -> Self:
        return cls(requests, DAY, np.full((1, 1, areas), np.nan), {})

    def rates(self, now: int, minutes: int) -> Floats:
        """Expected requests in each of the next minutes, by area. A replay has none after its day."""
        starts = np.arange(now, min(now + minutes * MINUTE, self._ends), MINUTE)
        rates = np.zeros((minutes, self._areas))
        if not len(starts):
            return rates
        issued = self._forecasts[now // self._step]
        ahead = starts // self._step - now // self._step
        expected = np.full((len(starts), self._areas), np.nan)
        in_reach = ahead < len(issued)
        expected[in_reach] = issued[ahead[in_reach]] * MINUTE / self._step
        rates[: len(starts)] = np.where(np.isnan(expected), self._latest_rate(now), expected)
        return rates

    def shrunk_rates(self, now: int, minutes: int, prior_pickups: float) -> Floats:
        """`rates`, shrunk towards each area's usual share of the city's rate. Taxis would chase a quiet area's noise.

        The two weigh the same where that share comes to `prior_pickups` in a slot. No slot moves by more than that, so
        a real peak in a quiet area stays.
        """
        rates = self.rates(now, minutes)
        if self.usual_demand is None or not prior_pickups:
            return rates
        usual = rates.sum(axis=1, keepdims=True) * self.usual_demand / self.usual_demand.sum()
        prior = prior_pickups * MINUTE / self._step
        shrunk: Floats = rates + np.clip((usual - rates) * prior / (usual + prior), -prior, prior)
        return shrunk

    def has_forecast(self, now: int) -> bool:
        """Whether `rates` rest on more than the last few requests."""
        return self.certain or (now < DAY and not np.isnan(self._forecasts[now // self._step]).all())

    def dispersion(self, now: int) -> Floats:
        """By area, the d with which a count of mean m has variance m + d m². NaN where the forecast does not say."""
        if self._dispersion is None or now >= DAY:
            return np.full(self._areas, np.nan)
        by_area: Floats = self._dispersion[now // self._step]
        return by_area

    def destinations(self, now: int) -> Destinations:
        """Where riders are expected to go. An origin that nothing is known of is absent."""
        # Destinations change slowly, so they are worked out only as each half-hour or slot starts.
        since = max(now - now % self._step, now - now % (LATEST_RATE_MINUTES * MINUTE))
        if self._latest is None or self._latest[0] != since:
            self._latest = (since, self._destinations_at(since))
        return self._latest[1]

    def relative_fares(self, now: int) -> Floats:
        """By area, the mean fare of a ride from it over that of any ride: earlier weeks' and those that have ended."""
        fares, requests = self.known_fares, self._requests
        if fares is None:
            return np.ones(self._areas)
        # An hour is allowed for the wait, which is not known here.
        ended = requests.at + HOUR + requests.ride_seconds < now
        total = fares.earlier_total + np.bincount(requests.origin[ended], fares.of_requests[ended], self._areas)
        rides = fares.earlier_rides + np.bincount(requests.origin[ended], minlength=self._areas)
        if total.sum() <= 0:
            return np.ones(self._areas)
        relative: Floats = (total * rides.sum() / total.sum() + PRIOR_FARES) / (rides + PRIOR_FARES)
        return relative

    def _latest_rate(self, now: int) -> Floats:
        first, last = np.searchsorted(self._requests.at, [now - LATEST_RATE_MINUTES * MINUTE, now])
        recent = np.bincount(self._requests.origin[first:last], minlength=self._areas)
        return recent / LATEST_RATE_MINUTES

    def _destinations_at(self, now: int) -> Destinations:
        so_far = self._shares(0, now)
        usual = self._destinations.get(now // self._step)
        return so_far if usual is None else usual.or_else(so_far)

    def _shares(self, start: int, stop: int) -> Destinations:
        made = slice(*np.searchsorted(self._requests.at, [start, stop]))
        origins, destinations = self._requests.origin[made], self._requests.destination[made]
        pairs, trips = np.unique(origins * self._areas + destinations, return_counts=True)
        origin, destination = np.divmod(pairs, self._areas)
        return Destinations(origin, destination, trips / np.bincount(origins, minlength=self._areas)[origin])


class Oracle(Outlook):
    """The true future, as a bound on what any forecast could be worth."""

    certain = True
    destination_model = "oracle"

    def rates(self, now: int, minutes: int) -> Floats:
        coming = slice(*np.searchsorted(self._requests.at, [now, now + minutes * MINUTE]))
        cells = (self._requests.at[coming] - now) // MINUTE * self._areas + self._requests.origin[coming]
        return np.bincount(cells, minlength=minutes * self._areas).reshape(minutes, self._areas).astype(np.float64)

    def _destinations_at(self, now: int) -> Destinations:
        return self._shares(now, now + HOUR).or_else(self._shares(0, DAY))
