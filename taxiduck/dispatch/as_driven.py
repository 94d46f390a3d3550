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
    taxi_of_request = taxi.fill_null(NO_TAXI).to_numpy()
    picked_up_at = rows["picked_up_at"].fill_null(NEVER).to_numpy().copy()
    rides = np.lexsort((requests.ride_seconds, picked_up_at, taxi_of_request))
    rides = rides[taxi_of_request[rides] != NO_TAXI]
    driver = taxi_of_request[rides]
    shift = shifts.latest_started(driver, picked_up_at[rides])
    is_first = np.diff(shift, prepend=-1) != 0

    # Rounding can give two rides one start. The later then starts as the earlier ends, if that is within the rounding.
    latest = np.minimum(picked_up_at[rides] + rows["rounding"].to_numpy()[rides] - 1, shifts.end[shift])
    free_at, free_area = np.zeros((2, len(rides)), dtype=np.int64)
    clock = area = 0
    for turn, ride in enumerate(rides.tolist()):
        if is_first[turn]:
            clock, area = picked_up_at[ride], requests.origin[ride]
        free_at[turn], free_area[turn] = clock, area
        picked_up_at[ride] = max(picked_up_at[ride], min(clock, latest[turn]))
        clock, area = max((clock, area), (picked_up_at[ride] + requests.ride_seconds[ride], requests.destination[ride]))

    was_empty = free_at <= picked_up_at[rides]  # as it was not for the second rider of a shared ride
    rides, origin, free_at = rides[was_empty], free_area[was_empty], free_at[was_empty]
    arrived_at, destination = picked_up_at[rides], requests.origin[rides]
    left_at = np.maximum(free_at, arrived_at - travel.empty_seconds(origin, destination, arrived_at))
    moves = Moves(
        driver[was_empty], rides, origin, destination, left_at, arrived_at, travel.empty_km[origin, destination]
    )
    dropped_off_at = np.minimum(picked_up_at + requests.ride_seconds, NEVER)
    return EventLog(taxi_of_request, picked_up_at, dropped_off_at, moves, np.zeros(0))
