"""What to expect of a roster, from simulated days.

A few scenarios may be busier or quieter than most. So the simulated days say by what factor the fitted curves are
wrong, and the curves carry that to all scenarios: a ratio estimator.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from taxiduck.dispatch.state import Floats
from taxiduck.planning.service import Service
from taxiduck.planning.simulations import Simulated
from taxiduck.planning.timeline import Timeline

_WIDEST_MARGIN = 0.25
_LEAST_TRUSTED_ODDS = 0.7  # a roster that lost almost nobody says little of one that aims at the target
_DRAWS = 40  # for each scenario
_USUAL_SCATTER, _ITS_DAYS = 0.15, 2  # a prior, for when few days were simulated
_FEW_RIDERS = 50  # up to about this many lost in a day, chance in their count outweighs the curves' error
_REAL_DAYS = 0.1  # of the riders lost: how far real weeks of early 2024 were from synthetic ones, beyond chance


@dataclass(frozen=True)
class Correction:
    """The riders that simulated days lost, against those that the curves say."""

    odds: float = 1.0  # the ratio of the odds of being lost, so that an hour with no driver still loses everyone
    error: float = 0.0  # its standard error, as a share of it
    scatter: float = _USUAL_SCATTER  # of one day, in units of `_spread`

    @classmethod
    def of(cls, service: Service, days: Simulated) -> Self:
        # The curves lose everyone in an hour with no driver, though the next shift does reach its last riders.
        is_staffed = days.drivers > 0
        requests = service.demand.requests[days.scenario, days.hour] * is_staffed
        lost = (days.lost * is_staffed).sum(axis=1)
        shares = service.lost_in(days.scenario, days.hour, days.drivers) / np.maximum(requests, 1e-9)

        def expected(odds: float) -> Floats:
            by_day: Floats = (requests * cls(odds).corrected(shares)).sum(axis=1)
            return by_day

        # One more rider on each side keeps a run that lost nobody from promising that.
        odds = minimize_scalar(lambda odds: abs(expected(odds).sum() + odds - lost.sum() - 1), bounds=(0.05, 20)).x
        spread = _spread(expected(odds))
        squares = (((lost - expected(odds)) / spread) ** 2).sum() + _ITS_DAYS * _USUAL_SCATTER**2
        scatter = np.sqrt(squares / (len(lost) - 1 + _ITS_DAYS))
        return cls(odds, scatter * np.linalg.norm(spread) / (lost.sum() + 1), scatter)

    def corrected(self, lost_share: Floats) -> Floats:
        return self.odds * lost_share / (1 + (self.odds - 1) * lost_share)

    def aim(self, lost_share: float) -> float:
        """What the curves must say for a check to find no more than this, five times in six."""
        odds = max(self.odds, _LEAST_TRUSTED_ODDS) * (1 + min(2**0.5 * self.error, _WIDEST_MARGIN))
        return lost_share / (odds + (1 - odds) * lost_share)


@dataclass(frozen=True)
class Expectation:
    requests: Floats  # by hour on the wall clock
    served: Floats
    interval: Floats  # the 10th and 90th percentiles of the share served
    daily_intervals: Floats  # the same, for each day

    @classmethod
    def of(cls, service: Service, correction: Correction, timeline: Timeline, drivers: Floats) -> Self:
        """`drivers` are by period."""
        scenarios = np.arange(len(service.demand.requests))[:, None]
        by_period = service.demand.requests[:, timeline.hours], service.lost_in(scenarios, timeline.hours, drivers)
        requests, lost = (np.array([timeline.by_hour(row * timeline.lengths) for row in rows]) for rows in by_period)
        lost = requests * correction.corrected(lost / np.maximum(requests, 1e-9))
        asked, missed = (values.reshape(len(values), -1, 24).sum(axis=2) for values in (requests, lost))

        rng, fewer = np.random.default_rng(0), np.minimum(missed, asked - missed)
        of_plan = np.hypot(correction.error, _REAL_DAYS) * fewer
        of_day = correction.scatter * _spread(missed)
        drawn = missed + of_plan * rng.standard_normal((_DRAWS, len(missed), 1))
        drawn = np.clip(drawn + of_day * rng.standard_normal(drawn.shape), 0, asked)
        whole, daily = 1 - drawn.sum(axis=2) / np.maximum(asked.sum(axis=1), 1), 1 - drawn / np.maximum(asked, 1)
        return cls(
            requests.mean(axis=0),
            (requests - lost).mean(axis=0),
            np.quantile(whole, [0.1, 0.9]),
            np.quantile(daily, [0.1, 0.9], axis=(0, 1)).T,
        )

    @property
    def share(self) -> float:
        return float(self.served.sum() / self.requests.sum())


def _spread(lost: Floats) -> Floats:
    return np.sqrt((lost + 1) * (lost + _FEW_RIDERS))
