"""Small synthetic cities for the simulator, with no workspace."""

import numpy as np

from taxiduck.dispatch import simulator
from taxiduck.dispatch.calibrated import CalibratedTravel, ObservedDrives
from taxiduck.dispatch.engine import Riders, Shifts
from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.state import Requests, Snapshot
from taxiduck.dispatch.travel import Travel


def ints(*values):
    return np.array(values, dtype=np.int64)


def street(*km_from_start, kmh=60.0):
    """Areas along one street. At 60 km/h a km takes a minute."""
    position = np.array(km_from_start, dtype=float)
    return Travel(abs(position[:, None] - position), np.full(24, kmh))


def requests_of(*rows):
    """Requests from rows of (second, origin, destination, ride seconds)."""
    return Requests(*np.array(rows, dtype=np.int64).reshape(-1, 4).T)


def hourly_outlook(requests, per_hour, destinations=None):
    """An outlook that expects the same hourly counts all day; NaN means no forecast."""
    forecasts = np.tile(np.array(per_hour, dtype=float), (24, 2, 1))
    return Outlook(requests, 3600, forecasts, dict.fromkeys(range(24), destinations))


def snapshot(idle, waiting, waited=30, arrivals=(), now=600):
    """A state with `arrivals` of (area, seconds from now)."""
    area, seconds = np.array(arrivals, dtype=np.int64).reshape(-1, 2).T
    waiting = ints(*waiting)
    return Snapshot(now, ints(*idle), waiting, (waiting > 0) * np.array(waited), area, now + seconds)


def simulate(requests, start_areas, travel, policy, **options):
    """With all-day taxis, and riders who never leave."""
    return simulator.simulate(Riders.patient(requests), Shifts.all_day(start_areas), travel, policy, **options)


def drives(plan):
    return sorted(np.stack([plan.origin, plan.destination, plan.taxis], axis=1).tolist())


def random_city(seed):
    """Requests, starting areas and travel: from plenty of taxis to a hopeless shortage."""
    rng = np.random.default_rng(seed)
    areas, count = rng.integers(1, 9), rng.integers(1, 70)
    points = rng.uniform(0, 6, (areas, 2))
    km = np.linalg.norm(points[:, None] - points, axis=2) * rng.uniform(1, 1.5, (areas, areas))
    travel = Travel.paper(km) if seed % 3 == 0 else Travel(km, rng.uniform(12, 30, 24))
    popularity = rng.dirichlet(np.ones(areas))
    requests = Requests(
        np.sort(rng.integers(0, 3600, count)),
        rng.choice(areas, count, p=popularity),
        rng.integers(0, areas, count),
        rng.integers(1, 900, count),
    )
    return requests, rng.integers(0, areas, rng.integers(1, 25)), travel


def calibrated(travel, square_km=4.0, drives=()):
    """`drives` are rows of (origin, destination, hour, trips, mean seconds)."""
    ones, columns = np.ones(travel.areas), np.array(drives, dtype=np.int64).reshape(-1, 5).T
    observed = ObservedDrives(*columns[:3], *columns[3:].astype(float))
    return CalibratedTravel(
        travel.trip_km, travel.kmh, square_km=square_km * ones, usual_idle=4 * ones, drives=observed, pickup_scale=ones
    )
