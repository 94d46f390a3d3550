"""A real week, and the simpler ways to staff it. They have the plan's shifts, start areas, policy and forecasts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from itertools import count

import numpy as np
import polars as pl
from scipy.stats import poisson

import taxiduck
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.runs import Day, Replay
from taxiduck.dispatch.saved_plans import SavedPlan, with_defaults_of_plan, without_breaks
from taxiduck.dispatch.shifts import Roster, within
from taxiduck.dispatch.simulator import NO_TAXI
from taxiduck.dispatch.state import HOUR, MINUTE, Floats
from taxiduck.dispatch.workers import Workers
from taxiduck.planning.program import Curves, Goal, Program
from taxiduck.planning.shifts import AllowedShifts
from taxiduck.workspace import Job, literal
from taxiduck.workspace.plan_settings import PlanSettings

_NEAR_ENOUGH = 0.002  # of the riders: how far past its replays a rival's hours may be extrapolated
_MOST_REPLAYS = 6


@dataclass(frozen=True)
class Result:
    hours: float
    requests: Floats  # days by hours
    served: Floats

    @property
    def share(self) -> float:
        return float(self.served.sum() / self.requests.sum())

    @property
    def worst_hour_of_day(self) -> float:
        return float((self.served.sum(axis=0) / self.requests.sum(axis=0)).min())


class RealWeek:
    """The days of the newest plan, loaded once."""

    def __init__(self, workspace: taxiduck.Workspace, job: Job, workers: Workers) -> None:
        options = with_defaults_of_plan(job, Options(fleet_settings={"shifts": "plan"}, time_limit=600))
        session, self._workers, [self._variant] = job.session(), workers, options.variants()
        self._replay = Replay(job, options, options.settings_in(workspace.path), options.variants())
        self._days = [self._replay.load(day) for day in self._replay.days]
        self._plan = SavedPlan.numbered(session, None)
        start, stop = self._plan.starts_at, self._plan.ends_at
        self._shifts = AllowedShifts.of(PlanSettings(), start, session.layout.timezone)
        average = session.frame(f"""
            SELECT date_diff('hour', {literal(start)}, slot) AS hour, area, sum(forecast) AS requests
            FROM historical_average WHERE slot >= {literal(start)} AND slot < {literal(stop)} AND forecast > 0
            GROUP BY ALL
        """).pivot("area", index="hour", values="requests", sort_columns=True)
        by_area = average.sort("hour").drop("hour").fill_null(0)
        self._areas, self._average = pl.Series(by_area.columns), by_area.to_numpy().round(6)

    def planned(self) -> Result:
        return self._run(lambda day: day.roster)

    def constant(self, hours: float) -> Result:
        taxis = round(hours / 168)
        return self._run(lambda day: Roster.all_day(taxis, day.scenario.usual_demand))

    def proportional(self, hours: float) -> Result:
        requests = self._average.sum(axis=1)
        return self._covering(np.rint(hours * requests / requests.sum()))

    def erlang_c(self, serve: float, within: timedelta) -> Result:
        """A ride's handling time is the week's true mean in that hour of the day, with the pickup."""
        at, seconds = (
            np.concatenate([getattr(day.scenario.requests, name) for day in self._days])
            for name in ("at", "ride_seconds")
        )
        pickup = self._days[0].scenario.travel.pickup_minutes * MINUTE + MINUTE / 2
        handling = np.tile(np.bincount(at // HOUR, seconds) / np.bincount(at // HOUR) + pickup, 7)
        loads, patience = self._average.sum(axis=1) * handling / HOUR, (within.total_seconds() - pickup) / handling
        return self._covering(np.array([erlang_servers(*hour, serve) for hour in zip(loads, patience, strict=True)]))

    def _covering(self, need: Floats) -> Result:
        """The fewest hours of whole shifts that give each hour its need."""
        shifts, flat = self._shifts, np.zeros((len(need), 1))
        counts = (
            Program(shifts.on_road, shifts.timeline.lengths, Curves(flat, flat), Goal(math.inf, need)).solve().counts
        )
        rows = shifts.rows(np.repeat(np.arange(len(counts)), counts), self._average, self._areas)
        listed = without_breaks(rows.with_columns(taxi=pl.int_range(pl.len()).cast(pl.String)))

        def roster(day: Day) -> Roster:
            return Roster.of(within(listed, day.scenario.day), day.scenario.areas, day.scenario.usual_demand, True)

        return self._run(roster)

    def _run(self, roster_of: Callable[[Day], Roster]) -> Result:
        work = (self._replay.prepare(day, roster_of(day), self._variant, "shifts") for day in self._days)
        requests, served, on_duty = [], [], 0.0
        for run, outcome in self._workers.run(work):
            hour = run.scenario.requests.at // HOUR
            requests.append(np.bincount(hour, minlength=24))
            served.append(np.bincount(hour[outcome.events.taxi != NO_TAXI], minlength=24))
            on_duty += run.roster.on_duty(np.arange(24) * HOUR).sum()
        return Result(float(on_duty), np.array(requests), np.array(served))


def erlang_servers(load: float, patience: float, serve: float) -> int:
    """The fewest with which that share waits no longer than `patience`, which is in handling times."""
    for servers in count(math.floor(load) + 1):
        blocked = poisson.pmf(servers, load) / poisson.cdf(servers, load)
        waits = blocked / (1 - load / servers * (1 - blocked))
        if 1 - waits * math.exp(-(servers - load) * patience) >= serve:
            break
    return servers


def at_equal_service(
    rival: Callable[[float], Result], share: float, hours: float, elasticity: float
) -> tuple[float, Result]:
    """The hours with which a rival serves this share of the real week, in hindsight, and its nearest replay.

    They are interpolated between replays, in the logs of the hours and of the share lost. `hours` is a first guess, and
    `elasticity` a guess of the slope.
    """
    tried, wanted = [rival(hours)], math.log(1 - share)
    overstaffing = tried[0].hours / hours  # whole shifts cover more than is asked
    for _ in range(_MOST_REPLAYS):
        tried.sort(key=lambda result: abs(result.share - share))
        nearest = tried[0]
        across = [one for one in tried if (one.share - share) * (nearest.share - share) < 0]
        other = (across or tried[1:] or [None])[0]
        if other and other.hours != nearest.hours:
            measured = math.log((1 - other.share) / (1 - nearest.share)) / math.log(nearest.hours / other.hours)
            elasticity = measured if across else min(max(measured, elasticity / 2), 2 * elasticity)
        hours = nearest.hours * math.exp((math.log(1 - nearest.share) - wanted) / elasticity)
        if abs(nearest.share - share) <= _NEAR_ENOUGH * (2 if across else 1):
            return hours, nearest
        tried.append(rival(hours / overstaffing))
    raise SystemExit(f"No replay of {rival.__name__} came near a share of {share:.2%}.")
