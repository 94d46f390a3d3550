"""Whole days of synthetic requests, as the simulator takes them. Nothing from the time of issue on is read."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.forecasts import destinations_by_slot, steps_to_reach
from taxiduck.dispatch.future.forecast import Issue, as_arrays
from taxiduck.dispatch.future.rides import RideSampler, as_requests, read_past_rides
from taxiduck.dispatch.outlook import Destinations, Oracle, Outlook
from taxiduck.dispatch.roads import Roads, area_indexes
from taxiduck.dispatch.scenario import SYNTHETIC, Scenario, draw_riders, load_scenario
from taxiduck.dispatch.state import DAY, HOUR, Floats, Ints, Requests
from taxiduck.forecasting.lookup import find_demand_model
from taxiduck.models import LATEST_RATE, ORACLE
from taxiduck.workspace import literal
from taxiduck.workspace.fleet_settings import FleetSettings
from taxiduck.workspace.times import midnight


class FutureDays:
    """The days from `first` to `last`, in each of several scenarios."""

    def __init__(
        self,
        issue: Issue,
        first: date,
        last: date,
        fleet: FleetSettings,
        pickup: tuple[float, float],
        scenarios: int,
        seed: int,
        *others: pl.Series,
    ) -> None:
        """`others` name further areas, in which shifts start."""
        self.issue, self.first, self.days = issue, first, (last - first).days + 1
        self._session = session = issue.history.session
        self._fleet, self._seed, self._step = fleet, seed, int(issue.history.step.total_seconds())
        self._period = start, stop = midnight(first), midnight(last) + ONE_DAY
        past = read_past_rides(session, issue.at)
        moments = issue.moments(start, stop)
        origins = moments["area"].unique().sort()
        issue.model.say_what_is_applied(issue.history, issue.at, start, stop)

        # Past rides are loaded as one day, which gives each a duration, a distance and a fare.
        rows, roads = as_requests(past, origins), Roads(session, fleet.travel, pickup, midnight(issue.at))
        self.rides = load_scenario(session, roads, issue.at.date(), rows, replace(fleet, demand=1.0), seed, *others)
        hour, weekday, weight = (rows[name].to_numpy() for name in ("hour", "weekday", "weight"))
        self._sampler = RideSampler(self.rides.requests.origin, hour, weekday, weight)
        self._origins = area_indexes(origins, self.rides.areas)

        mean, dispersion = as_arrays(moments, self.days * DAY // self._step, self.rides.areas)
        self._forecasts = {issue.model.name: (fleet.demand * mean, dispersion)}
        drawn = issue.scenarios(start, stop, scenarios, len(origins), seed)
        counts = np.zeros((drawn["scenario"].to_numpy().max(initial=0) + 1, *mean.shape), np.int32)
        cells = drawn["scenario"].to_numpy(), drawn["slot"].to_numpy(), area_indexes(drawn["area"], self.rides.areas)
        counts[cells] = drawn["pickups"].to_numpy()
        self._counts = counts if fleet.demand == 1 else self._scaled(counts, mean)
        self._destinations: dict[date, dict[int, Destinations]] = {}

    @property
    def scenarios(self) -> int:
        return len(self._counts)

    def day(self, day: date, scenario: int = 0) -> Scenario:
        """A number past the last scenario has an earlier one's counts, with other times and rides."""
        drawing, patience, scatter = np.random.default_rng([self._seed, day.toordinal(), scenario]).spawn(3)
        counts, rides = self._counts[scenario % self.scenarios, self._slots_of(day)], self.rides
        slot, origin = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        at = slot * self._step + drawing.integers(0, self._step, len(slot))
        order = np.argsort(at, kind="stable")
        at, origin = at[order], origin[order]
        ride = self._sampler.draw(origin, at // HOUR, day.weekday(), drawing)
        requests = Requests(at, origin, rides.requests.destination[ride], rides.requests.ride_seconds[ride])
        return replace(
            rides,
            day=day,
            riders=draw_riders(requests, rides.travel, self._fleet, patience, scatter),
            ride_km=rides.ride_km[ride],
            known_fares=replace(rides.known_fares, of_requests=rides.known_fares.of_requests[ride]),
            demand_factor=self._fleet.demand,
            request_times=SYNTHETIC,
        )

    def outlook(self, scenario: Scenario, name: str | None, minutes: int) -> tuple[str, Outlook]:
        """As `load_outlook`. A policy reads the forecast of the time of issue, which knows no scenario."""
        name, requests = name or self.issue.model.name, scenario.requests
        if name == ORACLE:
            outlook: Outlook = Oracle.without_forecasts(requests, len(scenario.areas))
        else:
            mean, dispersion = (values[self._slots_of(scenario.day)] for values in self._forecast(name))
            ahead = np.arange(len(mean))[:, None] + np.arange(steps_to_reach(minutes, self._step))
            means = mean[np.minimum(ahead, len(mean) - 1)]
            outlook = Outlook(requests, self._step, means, self._usual_destinations(scenario), dispersion)
            outlook.destination_model = "usual"
            outlook.usual_demand = scenario.usual_demand if scenario.has_history else None
        outlook.known_fares = scenario.known_fares
        return name, outlook

    @cached_property
    def expected_requests(self) -> Floats:
        """Hours by areas."""
        return self._share_in_hour @ self._forecasts[self.issue.model.name][0]

    def hourly_totals(self, of_rides: Floats) -> Floats:
        """Scenarios by hours: the sum to expect over their requests, of a value that each of `rides` has."""
        hours = np.arange(24 * self.days)[:, None]
        origin, hour, weekday = np.broadcast_arrays(self._origins, hours % 24, (self.first.weekday() + hours // 24) % 7)
        means = self._sampler.mean(of_rides, origin, hour, weekday)
        return np.array([(self._share_in_hour @ counts[:, self._origins] * means).sum(1) for counts in self._counts])

    @cached_property
    def _share_in_hour(self) -> Floats:
        """Hours by slots: the share of each slot that falls in each hour, as a sparse array."""
        from scipy.sparse import coo_array

        minutes = np.arange(0, self.days * DAY, 60)
        shares: Floats = coo_array(
            (np.full(len(minutes), 60 / self._step), (minutes // HOUR, minutes // self._step))
        ).tocsr()
        return shares

    def _slots_of(self, day: date) -> slice:
        number, slots = (day - self.first).days, DAY // self._step
        return slice(number * slots, (number + 1) * slots)

    def _scaled(self, counts: Ints, mean: Floats) -> Ints:
        """Fewer requests are a random part of them. Further ones share each day's swing, but are no copies."""
        rng, times = np.random.default_rng(self._seed), self._fleet.demand
        for path in counts:
            for day, expected in zip(np.split(path, self.days), np.split(mean, self.days), strict=True):
                if times < 1:
                    day[:] = rng.binomial(day, times)
                elif expected.any():
                    day += rng.poisson((times - 1) * expected * day.sum() / expected.sum())
        return counts

    def _forecast(self, name: str) -> tuple[Floats, Floats]:
        if name not in self._forecasts:
            slots, areas = self._counts.shape[1], self.rides.areas
            if name == LATEST_RATE:
                mean = dispersion = np.full((slots, len(areas)), np.nan)
            else:
                moments = self.issue.moments(*self._period, find_demand_model(self._session, name))
                mean, dispersion = as_arrays(moments, slots, areas)
            self._forecasts[name] = self._fleet.demand * mean, dispersion
        return self._forecasts[name]

    def _usual_destinations(self, scenario: Scenario) -> dict[int, Destinations]:
        """Those of the first such weekday from the issue on, whose five earlier weeks were all known."""
        issued_on = self.issue.at.date()
        day = issued_on + timedelta(days=(scenario.day - issued_on).days % 7)
        if day not in self._destinations:
            shares = self._session.frame(f"FROM staging.usual_destinations({literal(day)})")
            self._destinations[day] = destinations_by_slot(shares, replace(scenario, day=day), self._step)
        return self._destinations[day]
