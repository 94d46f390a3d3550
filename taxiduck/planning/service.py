"""How the riders lost in an hour fall as drivers are added, fitted to simulated hours.

Drivers are busy with the riders whom they serve, or else idle. The share lost falls with the idle ones, by a law
between an exponential, as in a queue, and a power, as where a few taxis must cover a wide area. The simulations
decide the law, and how much a driver achieves in each hour.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from taxiduck.dispatch.state import Floats, Ints
from taxiduck.planning.program import Curves

# The mean and the standard deviation of each of `_Law`'s parameters before any simulation, as `_Law.of` takes them.
_PRIOR = np.array([[0.08, 0.1], [0.0, 1.5], [0.5, 0.25], [0.7, 0.7], [-6.0, 2.0]])
# Of the log of what a driver achieves: the standard deviations by hour of the day, and by hour of the plan.
_DAILY_EFFECT, _OWN_EFFECT, _EFFECT_HOURS = 0.2, 0.05, 2.0
# An hour's lost riders vary as a count that comes in twos, and a busy hour's also as its share lost, times `_MISFIT`.
_CLUSTERING, _MISFIT = 2.0, 0.005
_LEAST_NOISY = 0.003  # a smaller share lost is taken to vary as much as this one
_CORNERS = 40
_LEAST_LOSS = 0.001
_MOST_HOURS_PER_RIDER = 500  # a curve ends where serving one more rider takes more


@dataclass(frozen=True)
class Demand:
    """Scenarios by hours of the plan."""

    requests: Floats
    load: Floats  # the taxis that those requests would keep busy


class Hours(NamedTuple):
    """Simulated hours, in arrays of one shape."""

    scenario: Ints
    hour: Ints
    drivers: Floats
    lost: Floats


class _Law(NamedTuple):
    stretch: float  # of the load, by longer pickups and by rebalancing
    idle_scale: float
    idle_power: float  # of the load, with which the idle taxis needed grow
    tail: float
    unreachable: float  # the share that no fleet serves

    @classmethod
    def of(cls, values: Floats) -> "_Law":
        return cls(np.exp(values[0]), np.exp(values[1]), values[2], np.exp(values[3]), expit(values[4]))

    def lost_share(self, drivers: Floats, load: Floats, usual_load: Floats) -> Floats:
        scale, busy = self._scale(usual_load), self.stretch * (1 - self.unreachable) * load
        # Newton's method finds the idle taxis. It comes from below, since the drivers are concave in them.
        idle = np.maximum(drivers - busy, 0)
        for _ in range(100):
            base = 1 + idle / scale / self.tail
            missed = base**-self.tail
            step = (drivers - idle - busy * (1 - missed)) / (1 + busy * missed / base / scale)
            idle = idle + step
            if (abs(step) < 1e-7 * scale).all():
                break
        share: Floats = self.unreachable + (1 - self.unreachable) * missed
        return share

    def drivers(self, missed: Floats, load: Floats, usual_load: Floats) -> Floats:
        """The inverse, for this share of the riders who can be reached."""
        idle = self._scale(usual_load) * self.tail * (missed ** (-1 / self.tail) - 1)
        return self.stretch * (1 - self.unreachable) * load * (1 - missed) + idle

    def _scale(self, usual_load: Floats) -> Floats:
        return self.idle_scale * (usual_load + 0.1) ** self.idle_power


@dataclass(frozen=True)
class Service:
    demand: Demand
    parameters: Floats  # the law's, then the hours' effects, each in standard deviations from its prior
    most_drivers: float  # beyond which it has seen too little to say

    @classmethod
    def first_guess(cls, demand: Demand) -> Self:
        return cls(demand, np.zeros(len(_PRIOR) + demand.load.shape[1]), np.inf)

    def fitted(self, seen: Hours) -> "Service":
        """By quasi-likelihood, which is unbiased however few riders an hour loses."""
        size, requests = len(self.parameters), self.demand.requests[seen.scenario, seen.hour]

        def lost(values: Floats, log_effect: float = 0.0) -> Floats:
            return self._lost(values, seen.scenario, seen.hour, seen.drivers * np.exp(log_effect))

        def residuals(values: Floats, deviation: Floats) -> Floats:
            return np.concatenate([(lost(values) - seen.lost) / deviation, values])

        def jacobian(values: Floats, deviation: Floats) -> Floats:
            here, step = lost(values), 1e-5
            of_law = np.column_stack([lost(values + step * unit) - here for unit in np.eye(len(_PRIOR), size)])
            of_effects = (lost(values, step) - here)[:, None] * self._effects[seen.hour]
            return np.vstack([np.hstack([of_law, of_effects]) / step / deviation[:, None], np.eye(size)])

        parameters = np.zeros(size)  # not the last fit's, which too few days may have led astray
        expected = (lost(parameters) + seen.lost) / 2
        for _ in range(3):
            deviation = np.sqrt(0.05 + (_CLUSTERING + _MISFIT * requests) * (expected + _LEAST_NOISY * requests))
            parameters = least_squares(residuals, parameters, jacobian, (-8, 8), ftol=1e-5, args=(deviation,)).x
            expected = lost(parameters)
        return Service(self.demand, parameters, 2.5 * max(seen.drivers.max(), 2))

    def lost_in(self, scenario: Ints, hour: Ints, drivers: Floats) -> Floats:
        """The riders lost in an hour on the wall clock. The arguments broadcast."""
        return self._lost(self.parameters, scenario, hour, drivers)

    @cached_property
    def curves(self) -> Curves:
        """For each hour, over all scenarios."""
        law, effect = self._unpacked(self.parameters)
        usual, (scenarios, hours) = self.demand.load.mean(axis=0), map(np.arange, self.demand.load.shape)
        # The last riders to be served are those of the busiest scenario.
        load = np.linspace(usual, self.demand.load.max(axis=0), _CORNERS)
        corners = law.drivers(np.geomspace(1, _LEAST_LOSS, _CORNERS)[:, None], load, usual) / effect
        corners = np.minimum(np.rint(corners), np.ceil(self.most_drivers))
        lost = np.array([self.lost_in(scenarios[:, None], hours, drivers).mean(axis=0) for drivers in corners])
        is_futile = -np.diff(lost, axis=0) * _MOST_HOURS_PER_RIDER < np.diff(corners, axis=0) - 1e-6
        last = np.where(is_futile.any(axis=0), is_futile.argmax(axis=0), _CORNERS - 1)
        kept = np.minimum(np.arange(_CORNERS)[:, None], last), hours
        return Curves(corners[kept].T, lost[kept].T)

    def _lost(self, parameters: Floats, scenario: Ints, hour: Ints, drivers: Floats) -> Floats:
        law, effect = self._unpacked(parameters)
        load, usual = self.demand.load[scenario, hour], self.demand.load.mean(axis=0)[hour]
        return self.demand.requests[scenario, hour] * law.lost_share(drivers * effect[hour], load, usual)

    def _unpacked(self, parameters: Floats) -> tuple[_Law, Floats]:
        of_law, of_hours = np.split(parameters, [len(_PRIOR)])
        return _Law.of(_PRIOR[:, 0] + _PRIOR[:, 1] * of_law), np.exp(self._effects @ of_hours)

    @cached_property
    def _effects(self) -> Floats:
        """The Cholesky factor of the effects' covariance: near hours are alike, and so is one hour on all days."""
        hours = np.arange(self.demand.load.shape[1])
        apart = abs(hours[:, None] - hours)
        on_clock = np.minimum(apart % 24, -apart % 24)
        daily, own = np.exp(-on_clock / _EFFECT_HOURS), np.exp(-apart / _EFFECT_HOURS)
        return np.linalg.cholesky(_DAILY_EFFECT**2 * daily + _OWN_EFFECT**2 * own).astype(np.float64)
