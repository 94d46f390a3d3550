"""How far and how long a drive is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from taxiduck.dispatch.state import HOUR, MINUTE, Floats, Ints

PAPER_KMH = 64.0
DEFAULT_KMH = 18.0
PICKUP_MINUTES = 2.0
PICKUP_KM = 0.6
DETOUR, DETOUR_KM = 1.5, 1.0  # a distance over so many times another way's, plus so much, is not believed
_NEIGHBOURS = 6


@dataclass(frozen=True)
class Travel:
    """Distances between areas, speeds by hour, and the cost of a pickup inside an area."""

    trip_km: Floats  # origin by destination; the diagonal is a ride inside an area
    kmh: Floats  # by hour of the day
    pickup_minutes: float = PICKUP_MINUTES
    pickup_km: float = PICKUP_KM

    @classmethod
    def paper(cls, trip_km: Floats) -> Self:
        """Xu et al.'s travel: one high speed, and free pickups inside an area."""
        return cls(trip_km, np.full(24, PAPER_KMH), pickup_minutes=0.0, pickup_km=0.0)

    @property
    def areas(self) -> int:
        return len(self.trip_km)

    @property
    def quickest_pickup_seconds(self) -> int:
        return round(self.pickup_minutes * MINUTE)

    @cached_property
    def empty_km(self) -> Floats:
        """The length of an empty drive. None is shorter than a pickup inside an area."""
        km = np.maximum(self.trip_km, self.pickup_km)
        np.fill_diagonal(km, self.pickup_km)
        return km

    def without_detours(self) -> Self:
        """A pair with few trips or none can be given a way that nobody would drive, such as out to an airport and back.

        Such a distance gives way to that of the way back, or of the way through a neighbour of either end.
        """
        either_way = np.minimum(self.trip_km, self.trip_km.T)
        np.fill_diagonal(either_way, 0)
        shortest, origins = either_way.copy(), np.arange(self.areas)
        for neighbour in np.argsort(either_way, axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1].T:
            np.minimum(shortest, either_way[origins, neighbour, None] + either_way[neighbour], out=shortest)
        shortest = np.minimum(shortest, shortest.T)
        np.fill_diagonal(shortest, np.inf)
        return replace(self, trip_km=np.where(self.trip_km > DETOUR * shortest + DETOUR_KM, shortest, self.trip_km))

    def empty_seconds(self, origin: Ints, destination: Ints, at: int | Ints) -> Ints:
        """The time of empty drives that start at `at`."""
        between = self._seconds(self.empty_km[origin, destination], origin, destination, at)
        inside = round(self.pickup_minutes * MINUTE)
        return np.where(origin == destination, inside, np.maximum(between, inside))

    def pickup(self, origin: Ints, destination: Ints, at: int, idle: Ints, scatter: Floats) -> tuple[Ints, Floats]:
        """The true seconds and km of drives to riders, given the taxis idle at the origin and each rider's scatter."""
        return self.empty_seconds(origin, destination, at), self.empty_km[origin, destination]

    def draw_scatter(self, riders: int, rng: np.random.Generator) -> Floats:
        """For each rider, how many times as long as usual it takes to reach them within their area."""
        return np.ones(riders)

    def ride_seconds(self, origin: Ints, destination: Ints, at: int | Ints) -> Ints:
        """The estimated time of rides that start at `at`: a minute at least."""
        km = np.maximum(self.trip_km[origin, destination], self.pickup_km)
        return np.maximum(self._seconds(km, origin, destination, at), MINUTE)

    def _seconds(self, km: Floats, origin: Ints, destination: Ints, at: int | Ints) -> Ints:
        seconds: Ints = np.rint(km / self.kmh[at // HOUR % 24] * HOUR).astype(np.int64)
        return seconds
