"""The minutes to a fare of each taxi under some advice, and of one more taxi in each area."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from taxiduck.dispatch.live.advice import BUSY, LONGEST_WAIT_MINUTES, PICKUP, REBALANCE, STAY
from taxiduck.dispatch.live.conditions import Conditions
from taxiduck.dispatch.live.fare_times import FareTimes
from taxiduck.dispatch.state import MINUTE, Floats, Ints

BEST_AREAS = 6
_BUSIEST_AREAS = 60  # which are weighed from everywhere, besides each area's neighbours
_ADVICE = pl.col("advice")


@dataclass(frozen=True)
class Estimates:
    taxis: pl.DataFrame
    """With `go`: the minutes to a fare of a taxi that is sent somewhere."""
    best_areas: pl.DataFrame
    _by_place: Floats  # the minutes of each place in each area's present queue
    _first_place: Ints

    def stay(self, others_staying: pl.Expr | int = 0) -> pl.Series:
        """The minutes to a fare of each idle taxi if it stays, along with so many others that were sent from there.

        Taxis that have waited equally long share their places in the queue.
        """
        stays = (_ADVICE == STAY).cast(pl.Int64)
        earlier = (stays.cum_sum() - stays).over("area", order_by="free_at")
        area, before, equal = (
            self.taxis.with_columns(earlier=earlier)
            .select(
                "area",
                before=pl.col("earlier").min().over("area", "free_at"),
                equal=stays.sum().over("area", "free_at") + (1 - stays) * (1 + others_staying),
            )
            .to_numpy()
            .T
        )
        first, running = self._first_place[area] + before, np.concatenate([[0], np.cumsum(self._by_place)])
        minutes = (running[first + equal] - running[first]) / equal
        return pl.Series(np.where(self.taxis["advice"] == BUSY, np.nan, minutes.round(1)), nan_to_null=True)


class Estimator:
    def __init__(self, conditions: Conditions, now: int, unserved: Ints) -> None:
        """`unserved` are the areas of the riders who still wait."""
        outlook, travel, near = conditions.outlook, conditions.travel, conditions.nearby.areas
        rates = outlook.rates(now, LONGEST_WAIT_MINUTES)
        rates[0] += np.bincount(unserved, minlength=travel.areas)
        self._now, self._travel = now, travel
        self._times = FareTimes(rates, outlook.destinations(now), travel, conditions.nearby, now)

        # The drives that one more taxi could make: origin by candidate. The first candidate is to stay.
        busiest = np.argsort(-rates.sum(axis=0), kind="stable")[:_BUSIEST_AREAS]
        origin = np.arange(travel.areas)[:, None]
        self._candidates = np.hstack([near, np.broadcast_to(busiest, (travel.areas, len(busiest)))])
        self._seconds = np.where(self._candidates == origin, 0, travel.empty_seconds(origin, self._candidates, now))
        minute = np.minimum(self._seconds // MINUTE, LONGEST_WAIT_MINUTES)
        minute[:, near.shape[1] :][(near[:, :, None] == busiest).any(axis=1)] = LONGEST_WAIT_MINUTES  # listed twice
        arrivals, self._arrival_of = np.unique(minute * travel.areas + self._candidates, return_inverse=True)
        self._arrival_minute, self._arrival_area = np.divmod(arrivals, travel.areas)

    def estimate(self, taxis: pl.DataFrame) -> Estimates:
        """`taxis` has area, free_at, advice, destination and the `seconds` of a drive."""
        joins, areas = self._joins(taxis), self._travel.areas
        joining = np.zeros((LONGEST_WAIT_MINUTES + 1, areas), dtype=np.int64)
        np.add.at(joining, tuple(joins.drop_nulls().select("minute", "area").to_numpy().T), 1)

        # Three kinds of question, each an area, a minute and the taxis ahead: of places, movers, and one more taxi.
        lengths = np.bincount(taxis.filter(_ADVICE != BUSY)["area"].to_numpy(), minlength=areas) + 1
        first_place, area = np.cumsum(lengths) - lengths, np.repeat(np.arange(areas), lengths)
        places = np.array([area, np.zeros_like(area), np.arange(len(area)) - first_place[area]])
        is_moving = (taxis["advice"] == REBALANCE).to_numpy()
        movers = joins.filter(is_moving).to_numpy().T
        one_more = np.array(
            [self._arrival_area, self._arrival_minute, joining[self._arrival_minute, self._arrival_area]]
        )
        minutes = self._times.expected(joining, *np.ascontiguousarray(np.hstack([places, movers, one_more]), np.int64))
        by_place, by_mover, by_arrival = np.split(minutes, [len(area), len(area) + is_moving.sum()])

        go = np.where(taxis["advice"] == PICKUP, taxis["seconds"].to_numpy() / MINUTE, np.nan)
        go[is_moving] = by_mover
        taxis = taxis.with_columns(go=pl.Series(np.minimum(go, LONGEST_WAIT_MINUTES).round(1), nan_to_null=True))
        staying = np.bincount(taxis.filter(advice=STAY)["area"].to_numpy(), minlength=areas)
        return Estimates(taxis, self._best(by_arrival[self._arrival_of].round(1), staying), by_place, first_place)

    def _joins(self, taxis: pl.DataFrame) -> pl.DataFrame:
        """The area and minute in which each taxi joins a queue, and how many come before it in that minute."""
        is_moving = _ADVICE == REBALANCE
        at = pl.when(is_moving).then(self._now + pl.col("seconds")).when(_ADVICE != PICKUP).then("free_at")
        return taxis.select(
            area=pl.when(is_moving).then("destination").otherwise("area"),
            minute=((at - self._now) // MINUTE).clip(0, LONGEST_WAIT_MINUTES),
            ahead=at,
        ).with_columns(pl.col("ahead").rank("ordinal").over("area", "minute").cast(pl.Int64) - 1)

    def _best(self, minutes: Floats, staying: Ints) -> pl.DataFrame:
        best = 1 + np.argsort(minutes[:, 1:], axis=1, kind="stable")[:, :BEST_AREAS]
        chosen = np.column_stack([np.zeros(len(best), dtype=np.int64), best])
        origin, rank = np.nonzero((np.take_along_axis(minutes, chosen, axis=1) < LONGEST_WAIT_MINUTES) | (chosen == 0))
        drive = origin, chosen[origin, rank]
        destination = self._candidates[drive]
        return pl.DataFrame(
            {
                "origin": origin,
                "destination": destination,
                "km": np.where(origin == destination, 0, self._travel.empty_km[origin, destination]),
                "minutes": self._seconds[drive] / MINUTE,
                "minutes_to_fare": minutes[drive],
                "idle_taxis": staying[destination].astype(np.int32),
            }
        )
