"""A real day's requests, served by a synthetic fleet that asks for live advice every minute.

Drivers set off for a rider at once, and for another area a minute after they are told to, by what the advice then
says. Some of them are drawn for a trial: they go or they stay, and then wait there until they have a fare.
"""

from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from taxiduck.dispatch.live.advice import LONGEST_WAIT_MINUTES, PICKUP, REBALANCE, STAY, Advice
from taxiduck.dispatch.live.adviser import Adviser
from taxiduck.dispatch.scenario import Scenario
from taxiduck.dispatch.state import HOUR, MINUTE, Ints
from taxiduck.workspace.frames import NamedFrame
from taxiduck.workspace.times import midnight

START, FIRST_TRIAL, LAST_TRIAL, END = (hour * HOUR for hour in (12, 13, 18, 20))
Move = dict[str, Any]
TRIAL_SHARE = 0.15  # of the moves, for each of going and staying


@dataclass
class Outcome:
    trials: list[dict[str, object]] = field(default_factory=list)
    waits: list[float] = field(default_factory=list)
    empty_km: float = 0.0
    told: int = 0
    """Moves towards demand whose taxi was still there, and not needed for a rider, at the next call."""
    changed: int = 0
    losing: int = 0
    """Those of them by which the driver was estimated to get a fare later than by staying."""


class LiveReplay:
    def __init__(
        self, adviser: Adviser, scenario: Scenario, start_areas: Ints, remembers: bool, has_trials: bool
    ) -> None:
        self._adviser, self._scenario, self._remembers, self._has_trials = adviser, scenario, remembers, has_trials
        self._area = scenario.areas.gather(start_areas).to_numpy().astype(object)
        self._free_at = np.full(len(start_areas), START)
        self._told: dict[int, Move] = {}
        self._trials: dict[int, dict[str, object]] = {}
        self._rng, self._outcome = np.random.default_rng(0), Outcome()

    def run(self) -> Outcome:
        requests, advice = self._scenario.requests, None
        waiting = np.zeros(0, dtype=np.int64)
        for now in range(START, END + 1, MINUTE):
            waiting = np.r_[waiting, np.arange(*np.searchsorted(requests.at, [now - MINUTE, now]))]
            advice = self._ask(now, waiting, self._with_trials_staying(advice) if advice and self._remembers else None)
            pickups = advice.moves.filter(purpose=PICKUP)
            self._serve(pickups, now)
            waiting = np.setdiff1d(waiting, pickups["request"].cast(pl.Int64).to_numpy())
            self._rebalance(advice, now)
        return self._outcome

    def _ask(self, now: int, waiting: Ints, earlier: Advice | None) -> Advice:
        scenario, start = self._scenario, midnight(self._scenario.day)

        def times(seconds: Ints) -> np.ndarray:
            return np.datetime64(start, "us") + seconds.astype("timedelta64[s]")

        taxis = {"taxi": np.arange(len(self._area)), "area": self._area.tolist(), "free_at": times(self._free_at)}
        riders = {
            "request": waiting,
            "area": scenario.areas.gather(scenario.requests.origin[waiting]),
            "requested_at": times(scenario.requests.at[waiting]),
        }
        frames = (
            NamedFrame(name, pl.DataFrame(rows).to_arrow()) for name, rows in (("taxis", taxis), ("riders", riders))
        )
        return self._adviser.advise(*frames, start + timedelta(seconds=now), earlier)

    def _with_trials_staying(self, advice: Advice) -> Advice:
        """As if the drivers in a trial had just been told to stay, so that the plan does not count on moving them."""
        waits = pl.col("taxi").cast(pl.Int64).is_in(list(self._trials)) & pl.col("advice").is_in([STAY, REBALANCE])
        changes = {"advice": pl.lit(STAY), "advised_at": pl.lit(advice.at), "destination": pl.lit(None)}
        columns = {name: pl.when(waits).then(value).otherwise(name) for name, value in changes.items()}
        return replace(advice, taxis=advice.taxis.with_columns(**columns))

    def _serve(self, pickups: pl.DataFrame, now: int) -> None:
        scenario, outcome = self._scenario, self._outcome
        for name, request, minutes, km in pickups.select("taxi", "request", "minutes", "km").iter_rows():
            taxi, rider, boards_at = int(name), int(request), now + round(minutes * MINUTE)
            self._area[taxi] = scenario.areas[int(scenario.requests.destination[rider])]
            self._free_at[taxi] = boards_at + scenario.requests.ride_seconds[rider]
            self._told.pop(taxi, None)
            if trial := self._trials.pop(taxi, None):
                trial["actual"] = min((boards_at - trial["at"]) / MINUTE, LONGEST_WAIT_MINUTES)
            if now >= FIRST_TRIAL:
                outcome.waits.append((boards_at - scenario.requests.at[rider]) / MINUTE)
                outcome.empty_km += km

    def _rebalance(self, advice: Advice, now: int) -> None:
        outcome, is_counted = self._outcome, now >= FIRST_TRIAL
        moves = {int(move["taxi"]): move for move in advice.moves.filter(purpose=REBALANCE).iter_rows(named=True)}
        for taxi, told in self._told.items() if is_counted else ():
            outcome.told += 1
            outcome.changed += taxi not in moves or moves[taxi]["destination"] != told["destination"]
            outcome.losing += told["minutes_to_fare_go"] > told["minutes_to_fare_stay"]
        for taxi in sorted(self._told.keys() & moves.keys()):
            move, draw = moves.pop(taxi), self._rng.random()
            if self._has_trials and FIRST_TRIAL <= now <= LAST_TRIAL and draw < 2 * TRIAL_SHARE:
                self._begin_trial(advice, move, now, goes=draw < TRIAL_SHARE)
                if draw >= TRIAL_SHARE:
                    continue
            self._area[taxi], self._free_at[taxi] = move["destination"], now + round(move["minutes"] * MINUTE)
            if is_counted:
                outcome.empty_km += move["km"]
        self._told = moves

    def _begin_trial(self, advice: Advice, move: Move, now: int, goes: bool) -> None:
        area, drive = (move["destination"], move["minutes"]) if goes else (move["origin"], 0)
        trial = {
            "choice": "go" if goes else "stay",
            "at": now,
            "estimate": move["minutes_to_fare_go" if goes else "minutes_to_fare_stay"],
            "own_area": self._by_own_area(advice, area, drive, now),
            "actual": LONGEST_WAIT_MINUTES,
        }
        self._outcome.trials.append(trial)
        self._trials[int(move["taxi"])] = trial

    def _by_own_area(self, advice: Advice, area: str, drive: float, now: int) -> float:
        """The simple rival: the time in which the forecast brings a rider for it, and for each taxi there before it."""
        conditions = self._adviser.conditions(advice.at, pl.Series([area]))
        riders = conditions.outlook.rates(now, LONGEST_WAIT_MINUTES)[:, conditions.areas.index_of(area)].cumsum()
        is_there = (self._area == area) & (self._free_at <= now + drive * MINUTE)
        ahead = max(is_there.sum() - (not drive) - riders[min(int(drive), len(riders) - 1)], 0)
        waited = np.searchsorted(riders, riders[min(int(drive), len(riders) - 1)] + ahead + 1)
        return float(min(waited + conditions.travel.pickup_minutes, LONGEST_WAIT_MINUTES))
