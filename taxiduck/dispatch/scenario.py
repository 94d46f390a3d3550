"""A day of a workspace as the arrays that the simulator takes."""

from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.engine import Riders
from taxiduck.dispatch.fares import known_fares, with_tariff
from taxiduck.dispatch.outlook import KnownFares
from taxiduck.dispatch.riders import resampled
from taxiduck.dispatch.roads import HISTORY, Roads, area_indexes
from taxiduck.dispatch.state import MINUTE, NEVER, Floats, Requests
from taxiduck.dispatch.travel import Travel
from taxiduck.workspace import Session, literal
from taxiduck.workspace.fleet_settings import FleetSettings
from taxiduck.workspace.times import midnight

SYNTHETIC = "synthetic"


@dataclass(frozen=True)
class Scenario:
    """What all the runs of one day share."""

    day: date
    areas: pl.Series  # the names behind the area indexes
    riders: Riders
    ride_km: Floats  # one entry for each request
    known_fares: KnownFares
    travel: Travel
    usual_demand: Floats  # by area; taxis start in proportion to it
    demand_factor: float = 1.0
    request_times: str = "recorded"  # or seeded, mixed or SYNTHETIC
    fare_source: str = "recorded"
    has_history: bool = True  # if not, `usual_demand` is the day's own, which no policy may see

    @property
    def requests(self) -> Requests:
        return self.riders.requests


def load_scenario(
    session: Session, roads: Roads, day: date, rows: pl.DataFrame, fleet: FleetSettings, seed: int, *others: pl.Series
) -> Scenario:
    """`rows` are from `read_riders`, and `others` name further areas, in which shifts start."""
    # A stream for each purpose, so that one option does not change what another draws.
    resampling, patience, scatter = np.random.default_rng([seed, day.toordinal()]).spawn(3)
    usual = _earlier_demand(session, midnight(day))
    has_history = not usual.is_empty()
    if not has_history:
        usual = rows.group_by(area="origin").agg(pickups=pl.len(), hourly=pl.len() / 24)
    areas = pl.concat([usual["area"], rows["origin"], rows["destination"], *others]).drop_nulls().unique().sort()
    travel = roads.travel(day, areas, _by_area(usual, "hourly", areas))
    if fleet.demand != 1:
        rows = resampled(rows, fleet.demand, resampling)
    origin, destination = area_indexes(rows["origin"], areas), area_indexes(rows["destination"], areas)
    at = rows["at"].to_numpy()

    seconds, km = travel.ride_seconds(origin, destination, at), travel.trip_km[origin, destination]
    if fleet.travel != "paper":
        recorded = np.maximum(np.rint(rows["minutes"].to_numpy() * MINUTE), 1)
        seconds = np.where(np.isnan(recorded), seconds, recorded).astype(np.int64)
        km = np.where(rows["km"].is_null(), km, rows["km"].to_numpy())
    riders = draw_riders(Requests(at, origin, destination, seconds), travel, fleet, patience, scatter)
    fares = with_tariff(rows["fare"].to_numpy(), km, seconds, fleet)
    return Scenario(
        day=day,
        areas=areas,
        riders=riders,
        ride_km=km,
        known_fares=known_fares(session, midnight(day), areas, fares),
        travel=travel,
        usual_demand=_by_area(usual, "pickups", areas),
        demand_factor=fleet.demand,
        request_times=_source(rows["seeded"], "seeded"),
        fare_source=_source(rows["fare"].is_null(), "tariff"),
        has_history=has_history,
    )


def live_scenario(session: Session, roads: Roads, slot: datetime, occupied: pl.Series) -> Scenario:
    """With no requests, for the areas that have had demand or that these taxis and riders are in."""
    reached = session.frame(f"""
        SELECT DISTINCT destination FROM od_flows
        WHERE destination IS NOT NULL AND slot >= {literal(slot - ONE_DAY)} AND slot < {literal(slot)}
    """)
    usual, none = _earlier_demand(session, slot), np.zeros(0)
    areas = pl.concat([usual["area"], reached.to_series(), occupied]).unique().sort()
    travel = roads.travel(slot.date(), areas, _by_area(usual, "hourly", areas), knows_day=False).without_detours()
    riders = Riders.patient(Requests(*np.zeros((4, 0), np.int64)))
    fares = known_fares(session, slot, areas, none)
    demand = _by_area(usual, "pickups", areas)
    return Scenario(slot.date(), areas, riders, none, fares, travel, demand, has_history=not usual.is_empty())


def draw_riders(
    requests: Requests,
    travel: Travel,
    fleet: FleetSettings,
    patience: np.random.Generator,
    scatter: np.random.Generator,
) -> Riders:
    """Patience is gamma distributed, with a standard deviation of `patience_spread` times its mean."""
    at, spread = requests.at, fleet.patience_spread
    riders = Riders(requests, np.full(len(at), NEVER), travel.draw_scatter(len(at), scatter))
    if fleet.patience is None:
        return riders
    seconds = int(fleet.patience.total_seconds())
    share = patience.gamma(spread**-2, spread**2, len(at)) if spread > 1e-6 else np.ones(len(at))
    return replace(riders, leaves_at=at + np.rint(seconds * share).astype(np.int64), patience=seconds)


def _earlier_demand(session: Session, until: datetime) -> pl.DataFrame:
    return session.frame(f"""
        SELECT
            area,
            (avg(pickups) * max(count(*)) OVER ())::BIGINT AS pickups,  -- not a sum: some may be unknown
            round(avg(demand.pickups) * 3600 / epoch(step()), 6) AS hourly
        FROM demand
        WHERE slot >= {literal(until - HISTORY)} AND slot < {literal(until)}
        GROUP BY area HAVING sum(demand.pickups) > 0
    """)


def _by_area(rows: pl.DataFrame, column: str, areas: pl.Series) -> Floats:
    values = np.zeros(len(areas))
    values[area_indexes(rows["area"], areas)] = rows[column].to_numpy()
    return values


def _source(is_filled_in: pl.Series, name: str) -> str:
    return name if is_filled_in.all() else "mixed" if is_filled_in.any() else "recorded"
