"""What rides earn: their own fares, or else a tariff."""

import logging
from datetime import datetime

import numpy as np
import polars as pl

from taxiduck.dispatch.outlook import KnownFares
from taxiduck.dispatch.roads import HISTORY, with_indexes
from taxiduck.dispatch.state import MINUTE, Floats, Ints
from taxiduck.workspace import Session, literal
from taxiduck.workspace.fleet_settings import FleetSettings

log = logging.getLogger(__name__)

# New York's meter from 2012 to 2022, in dollars, without its charge for slow traffic.
BASE_FARE, FARE_PER_KM = 2.50, 1.55


def with_tariff(recorded: Floats, km: Floats, seconds: Ints, fleet: FleetSettings) -> Floats:
    """Every ride's fare. `recorded` is NaN where the data has none."""
    missing = np.isnan(recorded)
    if not missing.any():
        return recorded
    stated = (fleet.base_fare, fleet.fare_per_km, fleet.fare_per_minute)
    if stated != (None, None, None):
        base, per_km, per_minute = (amount or 0.0 for amount in stated)
        tariff, name = base + per_km * km + per_minute * seconds / MINUTE, "the tariff in [fleet]"
    elif missing.all():
        tariff = BASE_FARE + FARE_PER_KM * km
        name = f"{BASE_FARE:.2f} and {FARE_PER_KM:.2f} a km. base_fare and fare_per_km in [fleet] state your own tariff"
    else:  # scaled, since the others' fares may be in any currency
        tariff, name = BASE_FARE + FARE_PER_KM * km, "what the others do for that distance"
        tariff *= recorded[~missing].sum() / tariff[~missing].sum()
    count = "all" if missing.all() else f"{missing.sum():,} of {len(km):,}"  # so that a week of flows says it once
    log.info("Rides whose fare is missing or negative (%s) earn %s.", count, name)
    return np.where(missing, tariff, recorded)


def known_fares(session: Session, start: datetime, areas: pl.Series, of_requests: Floats) -> KnownFares:
    earlier = session.frame(f"""
        SELECT staging.area_text(origin) AS area, round(sum(fares), 2)::DOUBLE AS total, sum(trips)::DOUBLE AS rides
        FROM staging.pickups
        WHERE in_demand(service) AND fares > 0 AND tick >= {literal(start - HISTORY)} AND tick < {literal(start)}
        GROUP BY origin
    """)
    earlier = with_indexes(earlier, areas, "area")
    total, rides = np.zeros((2, len(areas)))
    area = earlier["area"].to_numpy()
    total[area], rides[area] = earlier["total"].to_numpy(), earlier["rides"].to_numpy()
    return KnownFares(total, rides, of_requests)
