"""What a rider earns, and what driving costs, hour by hour."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls

from taxiduck.dispatch.future.days import FutureDays
from taxiduck.dispatch.state import Floats
from taxiduck.planning.simulations import Simulated
from taxiduck.workspace.fleet_settings import FleetSettings


@dataclass(frozen=True)
class Money:
    fleet: FleetSettings
    fare: Floats  # by hour of the plan, of the mean ride
    km: Floats  # by hour, with the empty driving that goes with a ride
    km_per_driver_hour: float = 0.0  # the rest of the empty driving

    @classmethod
    def of(cls, future: FutureDays, fleet: FleetSettings) -> Self:
        rides = future.rides
        requests, fares, km = (
            future.hourly_totals(values).mean(axis=0)
            for values in (np.ones(len(rides.ride_km)), rides.known_fares.of_requests, rides.ride_km)
        )
        return cls(fleet, fares / np.maximum(requests, 1e-9), km / np.maximum(requests, 1e-9))

    def as_in(self, days: Simulated) -> "Money":
        """Scaled so that it gives these days' fares and km. The riders who are served are not quite the mean ones."""
        if not days.served.any():
            return self
        fare, km = (
            mean * total.sum() / max((mean[days.hour] * days.served).sum(), 1e-9)
            for mean, total in ((self.fare, days.fares), (self.km, days.ride_km))
        )
        causes = np.column_stack([days.served.ravel(), days.drivers.ravel()])
        weights, _ = nnls(causes, days.empty_km.ravel())
        per_ride, per_hour = weights * days.empty_km.sum() / max((causes @ weights).sum(), 1e-9)
        return Money(self.fleet, fare, km + per_ride, per_hour)

    @property
    def hour_cost(self) -> float:
        return (self.fleet.cost_per_hour or 0) + (self.fleet.cost_per_km or 0) * self.km_per_driver_hour

    @property
    def rider_value(self) -> Floats:
        return self.fare - (self.fleet.cost_per_km or 0) * self.km

    def revenue(self, served: Floats) -> float:
        return float(served @ self.fare)

    def cost(self, served: Floats, driver_hours: float) -> float | None:
        if self.fleet.cost_per_hour is None and self.fleet.cost_per_km is None:
            return None
        return float(served @ (self.fare - self.rider_value)) + self.hour_cost * driver_hours
