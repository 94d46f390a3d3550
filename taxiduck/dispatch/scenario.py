"""A day of a workspace as the arrays that the simulator takes."""

import logging
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from taxiduck.dispatch.days import midnight
from taxiduck.dispatch.riders import read_riders
from taxiduck.dispatch.state import MINUTE, Floats, Ints, Requests
from taxiduck.dispatch.travel import DEFAULT_KMH, Travel
from taxiduck.workspace import Session, literal

log = logging.getLogger(__name__)

ASSUMED_KM = 3.0  # a typical ride in a city
ASSUMED_INSIDE_KM = 1.4


@dataclass(frozen=True)
class Scenario:
    """What all the runs of one day share."""

    day: date
    areas: pl.Series  # the names behind the area indexes
    requests: Requests
    request_times: str
    travel: Travel
    usual_demand: Floats  # by area; taxis start in proportion to it


def load_scenario(
    session: Session, day: date, *, travel: str, pickup_minutes: float, pickup_km: float, seed: int
) -> Scenario:
    riders = read_riders(session, day, seed)
    usual = earlier_demand(session, midnight(day))
    if usual.is_empty():
        usual = riders.group_by(area="origin").len("pickups")
    areas = pl.concat([usual["area"], riders["origin"], riders["destination"]]).unique().sort()
    origin, destination = area_indexes(riders["origin"], areas), area_indexes(riders["destination"], areas)
    at = riders["at"].to_numpy()

    roads = load_travel(session, day, areas, travel, pickup_minutes, pickup_km)
    if travel == "paper":
        ride_seconds = roads.ride_seconds(origin, destination, at)
    else:
        recorded = np.maximum(np.rint(riders["minutes"].to_numpy() * MINUTE), 1)
        ride_seconds = np.where(np.isnan(recorded), roads.ride_seconds(origin, destination, at), recorded)

    usual_demand = np.zeros(len(areas))
    usual_demand[area_indexes(usual["area"], areas)] = usual["pickups"].to_numpy()
    seeded = riders["seeded"]
    return Scenario(
        day=day,
        areas=areas,
        requests=Requests(at, origin, destination, ride_seconds.astype(np.int64)),
        request_times="seeded" if seeded.all() else "mixed" if seeded.any() else "recorded",
        travel=roads,
        usual_demand=usual_demand,
    )


def load_travel(
    session: Session, day: date, areas: pl.Series, travel: str, pickup_minutes: float, pickup_km: float
) -> Travel:
    km = _distances(session, areas)
    return Travel.paper(km) if travel == "paper" else Travel(km, _speeds(session, day), pickup_minutes, pickup_km)


def area_indexes(names: pl.Series, areas: pl.Series) -> Ints:
    """Each name's place in `areas`, which must hold them all."""
    return names.cast(pl.Enum(areas)).to_physical().to_numpy().astype(np.int64)


def earlier_demand(session: Session, until: datetime) -> pl.DataFrame:
    return session.frame(f"""
        SELECT area, (avg(pickups) * max(count(*)) OVER ())::BIGINT AS pickups  -- not a sum: some may be unknown
        FROM demand
        WHERE slot >= {literal(until - timedelta(weeks=5))} AND slot < {literal(until)}
        GROUP BY area HAVING sum(demand.pickups) > 0
    """)


def _distances(session: Session, areas: pl.Series) -> Floats:
    session.register("replayed_areas", areas.to_frame("area").with_row_index("position"))
    pairs = session.sql("""
        SELECT origins.position AS origin, destinations.position AS destination, km, observed
        FROM distances
        JOIN replayed_areas AS origins ON origins.area = distances.origin
        JOIN replayed_areas AS destinations ON destinations.area = distances.destination
    """).fetchnumpy()
    km = np.full((len(areas), len(areas)), np.nan)
    # To the metre, so that the order in which DuckDB's threads add cannot change a tie.
    km[pairs["origin"], pairs["destination"]] = np.round(pairs["km"], 3)
    np.fill_diagonal(km, np.where(km.diagonal() > 0, km.diagonal(), ASSUMED_INSIDE_KM))
    between = km[~np.eye(len(areas), dtype=bool)]
    unknown = np.isnan(between)
    observed = pairs["km"][pairs["observed"] & (pairs["origin"] != pairs["destination"])]
    if 0 < len(observed) < len(between) / 10:
        log.info(
            "Only %.2g%% of area pairs have trips. The other distances are inferred, and may be too long.",
            100 * len(observed) / len(between),
        )
    if not unknown.any():
        return km
    if unknown.all():
        assumed = ASSUMED_KM
        log.warning(
            "The workspace has no trip distances and no area centres, so every two areas count as %g km apart and"
            " the results are only a rough guide. Ingest trips that have distances, or the areas' shapes.",
            assumed,
        )
    else:
        assumed = float(np.median(observed if len(observed) else between[~unknown]))
        log.info(
            "%.2g%% of area pairs have no known distance: they take the median, %.1f km.", 100 * unknown.mean(), assumed
        )
    return np.nan_to_num(km, nan=assumed)


def _speeds(session: Session, day: date) -> Floats:
    kmh = np.full(24, DEFAULT_KMH)
    measured = session.rows(f"SELECT hour, round(kmh, 3) FROM staging.hourly_speeds({literal(day)})")
    for hour, speed in measured:
        kmh[hour] = speed
    if not measured:
        log.info("The data has no speeds, so taxis drive at %g km/h.", DEFAULT_KMH)
    return kmh
