"""One decision: from named taxis and riders to a policy's counts, and back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from taxiduck.dispatch.state import MINUTE, Decision, Policy, Snapshot
from taxiduck.dispatch.travel import Travel

SHORTEST_SHIFT = 10 * MINUTE  # what a taxi must have left once it is free or has arrived, to be worth a ride
_MOST_ROUNDS = 5


@dataclass(frozen=True)
class LiveCity:
    """`taxis` has taxi, area, free_at and until, and `riders` has request, area and at: indexes and seconds."""

    now: int
    taxis: pl.DataFrame
    riders: pl.DataFrame
    travel: Travel

    def moves(self, new_policy: Callable[[], Policy]) -> pl.DataFrame:
        """Columns: taxi, request, origin, destination and seconds. No taxi is sent past the end of its shift."""
        taxis = self.taxis
        for _ in range(_MOST_ROUNDS):
            moves = self._assign(new_policy().decide(self._snapshot(taxis)), taxis)
            in_time = self.now + pl.col("seconds") + SHORTEST_SHIFT <= pl.col("until")
            failing_riders = moves.filter(~in_time, pl.col("request").is_not_null())
            if failing_riders.is_empty():
                break
            taxis = taxis.join(failing_riders, on="taxi", how="anti", maintain_order="left")
        return moves.filter(in_time).select("taxi", "request", "origin", "destination", "seconds")

    def _snapshot(self, taxis: pl.DataFrame) -> Snapshot:
        areas, busy = self.travel.areas, taxis.filter(pl.col("free_at") > self.now)
        idle = taxis.filter(pl.col("free_at") <= self.now)["area"].to_numpy()
        rider_area, longest_wait = self.riders["area"].to_numpy(), np.zeros(areas, dtype=np.int64)
        np.maximum.at(longest_wait, rider_area, self.now - self.riders["at"].to_numpy())
        counts = np.bincount(idle, minlength=areas), np.bincount(rider_area, minlength=areas)
        return Snapshot(self.now, *counts, longest_wait, busy["area"].to_numpy(), busy["free_at"].to_numpy())

    def _assign(self, decision: Decision, taxis: pl.DataFrame) -> pl.DataFrame:
        """Longer shifts take riders first, and then longer drives. The first to arrive takes the oldest request."""
        plan = decision.pickups + decision.rebalancing
        origin, destination = np.repeat(plan.origin, plan.taxis), np.repeat(plan.destination, plan.taxis)
        drives = pl.DataFrame(
            {
                "origin": origin,
                "destination": destination,
                "seconds": self.travel.empty_seconds(origin, destination, self.now),
                "to_rider": np.arange(len(origin)) < decision.pickups.taxis.sum(),
            }
        )
        turn = pl.int_range(pl.len())
        idle = taxis.filter(pl.col("free_at") <= self.now).sort("until", descending=True, maintain_order=True)
        riders = self.riders.sort("at", maintain_order=True)
        return (
            drives.sort("to_rider", "seconds", "destination", descending=True)
            .with_columns(turn=turn.over("origin"))
            .join(idle.select("taxi", "until", origin="area", turn=turn.over("area")), on=["origin", "turn"])
            .sort(~pl.col("to_rider"), "seconds", "taxi")
            .with_columns(turn=pl.when("to_rider").then(turn.over("destination")))
            .join(
                riders.select("request", destination="area", turn=turn.over("area")),
                on=["destination", "turn"],
                how="left",
                maintain_order="left",
            )
        )
