"""What a fleet really did, from a log with taxi ids, as the event log of a run."""

import logging

import numpy as np
import polars as pl

from taxiduck.dispatch.engine import Moves
from taxiduck.dispatch.scenario import Scenario
from taxiduck.dispatch.shifts import Roster
from taxiduck.dispatch.simulator import NO_TAXI, EventLog
from taxiduck.dispatch.state import NEVER

log = logging.getLogger(__name__)


def attributed(rows: pl.DataFrame) -> pl.DataFrame:
    """Of the rows from `read_riders`, the rides that name their taxi, and the requests that were not served."""
    kept = rows.filter(pl.col("taxi").is_not_null() | (pl.col("picked_up_at").is_null() & ~pl.col("seeded")))
    if unnamed := len(rows) - len(kept):
        log.warning("%s rides name no taxi. The real shifts and the row as-driven lack them.", f"{unnamed:,}")
    return kept


def as_driven(rows: pl.DataFrame, scenario: Scenario, roster: Roster) -> EventLog:
    """A log has no empty drives, so each is taken as the direct one from a drop-off to the shift's next pickup."""
    assert roster.taxi_ids is not None
    requests, shifts, travel = scenario.requests, roster.shifts, scenario.travel
    taxi = rows["taxi"].cast(pl.Enum(roster.taxi_ids), strict=False).to_physical().cast(pl.Int64)
    taxi_of_request, picked_up_at = taxi.fill_null(NO_TAXI).to_numpy(), rows["picked_up_at"].fill_null(NEVER).to_numpy()
    dropped_off_at = np.minimum(picked_up_at + requests.ride_seconds, NEVER)

    rides = np.lexsort((dropped_off_at, picked_up_at, taxi_of_request))
    rides = rides[taxi_of_request[rides] != NO_TAXI]
    driver, arrived_at, destination = taxi_of_request[rides], picked_up_at[rides], requests.origin[rides]
    shift = np.searchsorted(np.sort(shifts.taxi * NEVER + shifts.start), driver * NEVER + arrived_at, side="right")
    is_first, before = np.diff(shift, prepend=-1) != 0, np.roll(rides, 1)
    origin = np.where(is_first, destination, requests.destination[before])
    left_at = arrived_at - travel.empty_seconds(origin, destination, arrived_at)
    left_at = np.where(is_first, arrived_at, np.clip(dropped_off_at[before], left_at, arrived_at))
    moves = Moves(driver, rides, origin, destination, left_at, arrived_at, travel.empty_km[origin, destination])
    return EventLog(taxi_of_request, picked_up_at, dropped_off_at, moves, np.zeros(0))
