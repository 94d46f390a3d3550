"""The minutes to a fare of each taxi under some advice, and of one more taxi in each area."""

import numpy as np
import polars as pl

from taxiduck.dispatch.live.advice import BUSY, LONGEST_WAIT_MINUTES, PICKUP, REBALANCE, STAY
from taxiduck.dispatch.live.conditions import Conditions
from taxiduck.dispatch.live.fare_times import FareTimes
from taxiduck.dispatch.state import MINUTE, Ints

BEST_AREAS = 6
_BUSIEST_AREAS = 60  # which are weighed from everywhere, besides each area's neighbours


class Estimates:
    """Taxis are rows of taxi, area, free_at, advice, destination and the `seconds` of their drive."""

    def __init__(self, conditions: Conditions, now: int, unserved: Ints) -> None:
        """`unserved` are the areas of the riders who still wait."""
        outlook, self._travel, self._nearby = conditions.outlook, conditions.travel, conditions.nearby
        rates, self._now = outlook.rates(now, LONGEST_WAIT_MINUTES), now
        rates[0] += np.bincount(unserved, minlength=self._travel.areas)
        self._busiest = np.argsort(-rates.sum(axis=0), kind="stable")[:_BUSIEST_AREAS]
        self._times = FareTimes(rates, outlook.destinations(now), self._travel, self._nearby, now)
        self._options = self._drives_to_weigh()

    def of(self, taxis: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The taxis with their minutes if they `go` and if they `stay`, and the best areas from each origin."""
        advice, now = pl.col("advice"), self._now
        joins_at = pl.when(advice == REBALANCE).then(now + pl.col("seconds")).when(advice != PICKUP).then("free_at")
        taxis = taxis.with_columns(
            joins_at=joins_at,
            minute=((joins_at - now) // MINUTE).clip(0, LONGEST_WAIT_MINUTES),
            queue=pl.when(advice == REBALANCE).then("destination").otherwise("area"),
        ).with_columns(ahead=pl.col("joins_at").rank("ordinal").over("minute", "queue").cast(pl.Int64) - 1)
        joining = np.zeros((LONGEST_WAIT_MINUTES + 1, self._travel.areas), dtype=np.int64)
        np.add.at(joining, tuple(taxis.drop_nulls("minute").select("minute", "queue").to_numpy().T), 1)

        # Every place in each area's present queue and the one behind it, then the movers, then the one more taxi.
        staying = np.bincount(taxis.filter(advice == STAY)["area"].to_numpy(), minlength=self._travel.areas)
        first_place = np.cumsum(staying + 1) - (staying + 1)
        area = np.repeat(np.arange(len(staying)), staying + 1)
        places = np.array([area, np.zeros_like(area), np.arange(len(area)) - first_place[area]])
        movers = taxis.filter(advice == REBALANCE).select("queue", "minute", "ahead").to_numpy().T
        cells, cell_of = np.unique(
            self._options["minute"] * len(staying) + self._options["destination"], return_inverse=True
        )
        minute, destination = np.divmod(cells, len(staying))
        asked = np.hstack([places, movers, [destination, minute, joining[minute, destination]]])
        minutes = self._times.expected(joining, *np.ascontiguousarray(asked, np.int64))
        by_place, by_mover, by_cell = np.split(minutes, [len(area), len(area) + movers.shape[1]])

        # Taxis that have waited equally long share their places. One that was sent away would be one more among them.
        stays, free_at = (advice == STAY).cast(pl.Int64), pl.col("free_at")
        ranked = (
            taxis.with_row_index()
            .sort("area", "free_at")
            .with_columns(
                before=(stays.cum_sum() - stays).over("area"), equal=stays.sum().over("area", free_at) + 1 - stays
            )
        )
        ranked = ranked.with_columns(pl.col("before").min().over("area", free_at)).sort("index")
        first, equal = first_place[taxis["area"].to_numpy()] + ranked["before"].to_numpy(), ranked["equal"].to_numpy()
        running = np.concatenate([[0], np.cumsum(by_place)])
        go = np.where(taxis["advice"] == PICKUP, taxis["seconds"].to_numpy() / MINUTE, np.nan)
        go[(taxis["advice"] == REBALANCE).to_numpy()] = by_mover
        taxis = taxis.drop("joins_at", "minute", "queue", "ahead").with_columns(
            go=pl.Series(np.minimum(go, LONGEST_WAIT_MINUTES), nan_to_null=True).round(1),
            stay=pl.when(advice != BUSY).then(pl.Series((running[first + equal] - running[first]) / equal).round(1)),
        )
        return taxis, self._best(by_cell[cell_of].round(1), staying)

    def _drives_to_weigh(self) -> dict[str, np.ndarray]:
        """Origin by candidate. The first candidate is to stay, and one that repeats another never arrives."""
        travel, near = self._travel, self._nearby.areas
        origin = np.arange(travel.areas)[:, None]
        destination = np.hstack([near, np.broadcast_to(self._busiest, (travel.areas, len(self._busiest)))])
        seconds = np.where(destination == origin, 0, travel.empty_seconds(origin, destination, self._now))
        minute = np.minimum(seconds // MINUTE, LONGEST_WAIT_MINUTES)
        minute[:, near.shape[1] :][(near[:, :, None] == self._busiest).any(axis=1)] = LONGEST_WAIT_MINUTES
        return {"destination": destination, "seconds": seconds, "minute": minute}

    def _best(self, minutes: np.ndarray, staying: Ints) -> pl.DataFrame:
        best = 1 + np.argsort(minutes[:, 1:], axis=1, kind="stable")[:, :BEST_AREAS]
        chosen = np.column_stack([np.zeros(len(best), dtype=np.int64), best])
        origin, rank = np.nonzero((np.take_along_axis(minutes, chosen, axis=1) < LONGEST_WAIT_MINUTES) | (chosen == 0))
        option = origin, chosen[origin, rank]
        destination = self._options["destination"][option]
        return pl.DataFrame(
            {
                "origin": origin,
                "destination": destination,
                "km": np.where(origin == destination, 0, self._travel.empty_km[origin, destination]),
                "minutes": self._options["seconds"][option] / MINUTE,
                "minutes_to_fare": minutes[option],
                "idle_taxis": staying[destination].astype(np.int32),
            }
        )
