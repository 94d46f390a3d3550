"""One step of the engine, for named taxis and riders."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import polars as pl

from taxiduck.dispatch.engine import NO_REQUEST, Engine, Riders, Shifts
from taxiduck.dispatch.state import MINUTE, NEVER, Flags, Policy, Requests
from taxiduck.dispatch.travel import Travel

SHORTEST_SHIFT = 10 * MINUTE  # what a taxi must have left once it is free or has arrived, to be worth a ride


@dataclass(frozen=True)
class LiveCity:
    """`taxis` has taxi, area, free_at and until, and `riders` has request, area and at: indexes and seconds."""

    now: int
    taxis: pl.DataFrame
    riders: pl.DataFrame
    travel: Travel

    def moves(self, policy: Policy, patience: timedelta | None = None, movable: Flags | None = None) -> pl.DataFrame:
        """Columns: taxi, request, origin, destination, seconds and km.

        The riders listed are still there, however long they have waited, so `patience` bears only on the plan.
        `movable` says which taxis may be rebalanced. By default all may.
        """
        riders, until = self.riders.sort("at", maintain_order=True), self.taxis["until"].to_numpy()
        # The engine lets in those who asked before now. Where they go is not known, and is not needed for one step.
        at, area = np.minimum(riders["at"].to_numpy(), self.now - 1), riders["area"].to_numpy()
        waiting = Riders.patient(Requests(at, area, area, np.zeros_like(at)))
        end = np.where(until < NEVER, until - SHORTEST_SHIFT, NEVER)
        shifts = Shifts(np.arange(len(end)), np.zeros_like(end), end, self.taxis["area"].to_numpy())
        seconds = int(patience.total_seconds()) if patience else None
        engine = Engine(replace(waiting, patience=seconds), shifts, self.travel, movable)
        engine.keep_busy(self.taxis["free_at"].clip(self.now).to_numpy())
        engine.advance(self.now)
        state = engine.snapshot()
        engine.assign(policy.decide(state), state)
        moves = engine.moves()
        return pl.DataFrame(
            {
                "taxi": self.taxis["taxi"].gather(moves.taxi),
                "request": riders["request"].gather(pl.Series(moves.request).replace(NO_REQUEST, None)),
                "origin": moves.origin,
                "destination": moves.destination,
                "seconds": moves.arrived_at - self.now,
                "km": moves.km,
            }
        )
