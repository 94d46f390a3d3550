"""A workspace's distances, speeds and real waits, as a Travel."""

import logging
import math
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from taxiduck.areas import outlines
from taxiduck.dispatch.calibrated import FEWEST_WAITS, CalibratedTravel, ObservedDrives
from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.state import Floats, Ints
from taxiduck.dispatch.travel import DEFAULT_KMH, Travel
from taxiduck.workspace import Session, literal
from taxiduck.workspace.times import midnight

log = logging.getLogger(__name__)

HISTORY = timedelta(weeks=5)
ASSUMED_KM = 3.0  # a typical ride in a city
ASSUMED_INSIDE_KM = 1.4
KM_PER_DEGREE = 111.2
IDLE_PER_HOURLY_PICKUP = 1 / 6  # a real fleet's taxi is taken to stand about ten minutes between rides
MOST_WAITS = 200_000

Periods = dict[str, tuple[datetime, datetime]]  # each one's start and stop, by its name in messages


class Roads:
    """One kind of travel, for any day. What all days share is read once."""

    def __init__(
        self,
        session: Session,
        kind: str,
        pickup: tuple[float, float],
        known_until: datetime = datetime.max,
        distances_until: datetime = datetime.max,
    ) -> None:
        """`pickup` is the minutes and the km of one inside an area. No trip from `known_until` on is read.

        `distances_until` holds back only the distances, which shorten as trips link more pairs of areas.
        """
        self._session, self._kind, self._pickup = session, kind, pickup
        self._known_until, self._distances_until = known_until, min(known_until, distances_until)

    def travel(self, day: date, areas: pl.Series, hourly_pickups: Floats, knows_day: bool = True) -> Travel:
        """`hourly_pickups` are each area's usual ones. Without earlier data, `knows_day` lets it fit to the day."""
        km = _filled(with_indexes(self._distances, areas, "origin", "destination"), len(areas))
        if self._kind == "paper":
            return Travel.paper(km)
        if self._kind == "observed":
            return Travel(km, self._speeds(day), *self._pickup)
        start = midnight(day)
        periods = {"the five weeks before": (start - HISTORY, start)}
        if knows_day and start < self._known_until:
            periods["the replayed day itself"] = (start, start + ONE_DAY)
        travel = CalibratedTravel(
            km,
            self._speeds(day),
            square_km=self._square_km(areas, km),
            usual_idle=1 + IDLE_PER_HOURLY_PICKUP * hourly_pickups,
            drives=self._drives(areas, periods),
            pickup_scale=np.ones(len(areas)),
        )
        return self._fitted(travel, areas, periods).with_typical_pickup()

    @cached_property
    def _distances(self) -> pl.DataFrame:
        # To the metre, so that the order in which DuckDB's threads add cannot change a tie.
        known = f"staging.distances_before({literal(self._distances_until)})"
        return self._session.frame(f"SELECT origin, destination, round(km, 3) AS km, observed FROM {known}")

    @cached_property
    def _outline_square_km(self) -> dict[str, float]:
        return {
            area: outline.area * KM_PER_DEGREE**2 * math.cos(math.radians(outline.centroid.y))
            for area, outline in outlines(self._session).items()
            if outline.area > 0
        }

    def _square_km(self, areas: pl.Series, km: Floats) -> Floats:
        """An area with no shape is taken as a square whose side is the mean ride inside it."""
        known = np.array([self._outline_square_km.get(area, np.nan) for area in areas])
        return np.where(np.isnan(known), km.diagonal() ** 2, known)

    def _speeds(self, day: date) -> Floats:
        kmh = np.full(24, DEFAULT_KMH)
        period = f"{literal(midnight(day) - HISTORY)}, {literal(min(midnight(day) + ONE_DAY, self._known_until))}"
        measured = self._session.rows(f"SELECT hour, round(kmh, 3) FROM staging.hourly_speeds({period})")
        for hour, speed in measured:
            kmh[hour] = speed
        if not measured:
            log.info("The data has no speeds, so taxis drive at %g km/h.", DEFAULT_KMH)
        return kmh

    def _drives(self, areas: pl.Series, periods: Periods) -> ObservedDrives:
        """Of the first of these periods that has any."""
        for start, stop in periods.values():
            drives = self._session.frame(f"FROM staging.drive_times({literal(start)}, {literal(stop)})")
            if not drives.is_empty():
                break
        drives = with_indexes(drives, areas, "origin", "destination")
        return ObservedDrives(
            *(drives[name].to_numpy() for name in ("origin", "destination", "hour", "trips", "seconds"))
        )

    def _fitted(self, travel: CalibratedTravel, areas: pl.Series, periods: Periods) -> CalibratedTravel:
        """To the real waits of the first of these periods that has enough."""
        if self._session.manifest.absent_trip_files():
            log.warning("A trip file has moved or changed, so pickup times are not fitted to any real waits.")
            return travel
        for name, (start, stop) in periods.items():
            query = f"""
                SELECT pickup_area AS area, hour(requested_at) * 3600 AS at, wait_min * 60 AS seconds FROM trips
                WHERE in_demand(service) AND wait_min IS NOT NULL
                    AND pickup_at >= {literal(start)} AND pickup_at < {literal(stop)}
                ORDER BY hash(pickup_at, pickup_area), area, pickup_at, seconds LIMIT {MOST_WAITS}
            """
            waits = with_indexes(self._session.frame(query), areas, "area")
            if len(waits) >= FEWEST_WAITS:
                log.info("Pickup times are fitted to %s real waits, of %s.", f"{len(waits):,}", name)
                return travel.fitted_to(*(column.to_numpy() for column in waits))
        log.info("The data has too few real waits to fit pickup times to, so they follow the defaults.")
        return travel


def area_indexes(names: pl.Series, areas: pl.Series) -> Ints:
    """Each name's place in `areas`, which must hold them all."""
    return names.cast(pl.Enum(areas)).to_physical().to_numpy().astype(np.int64)


def with_indexes(rows: pl.DataFrame, areas: pl.Series, *columns: str) -> pl.DataFrame:
    """The rows whose areas are all among these, with indexes for names."""
    rows = rows.filter(pl.all_horizontal(pl.col(*columns).is_in(areas.implode())))
    return rows.with_columns(**{column: area_indexes(rows[column], areas) for column in columns})


def _filled(known: pl.DataFrame, areas: int) -> Floats:
    """Every pair's distance, with a guess for those that are not known."""
    pairs = {name: column.to_numpy() for name, column in known.to_dict().items()}
    km = np.full((areas, areas), np.nan)
    km[pairs["origin"], pairs["destination"]] = pairs["km"]
    np.fill_diagonal(km, np.where(km.diagonal() > 0, km.diagonal(), ASSUMED_INSIDE_KM))
    between = km[~np.eye(areas, dtype=bool)]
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
