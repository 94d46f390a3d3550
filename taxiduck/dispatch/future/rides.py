"""The rides of the last weeks, from which synthetic requests take their destinations, times and fares."""

import logging
from datetime import datetime

import numpy as np
import polars as pl

from taxiduck.dispatch.roads import HISTORY
from taxiduck.dispatch.state import HOUR, Floats, Ints
from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import when
from taxiduck.workspace import Session, literal

log = logging.getLogger(__name__)

_MOST_ALIKE = 100  # trips read, of one area and hour of the week
_FEWEST_ALIKE = 10
_NEARBY_HOURS = 2


def read_past_rides(session: Session, until: datetime) -> pl.DataFrame:
    """Columns: origin, hour, weekday, destination, minutes, km, fare, and `weight`, the trips that a row stands for."""
    period, absent = f"{literal(until - HISTORY)}, {literal(until)}", session.manifest.absent_trip_files()
    if absent:
        log.warning("Rides are drawn from the stored flows, which have no fares, since %s", absent[0])
    of_flows = [source.id for source in session.manifest.sources if absent or source.kind != "trips"]
    query = f"FROM staging.mean_rides({period}, {literal(of_flows)}::INTEGER[])"
    rides = session.frame(query if absent else f"{query} UNION ALL FROM staging.sampled_trips({period}, {_MOST_ALIKE})")
    if rides.is_empty():
        raise TaxiduckError(
            f"The five weeks before {when(until)} have counts, but no destinations, so there are no rides to draw "
            "future days from. Ingest trips that say where they ended, or flows (origin, destination, slot, trips)."
        )
    return rides


def as_requests(rides: pl.DataFrame, origins: pl.Series) -> pl.DataFrame:
    """As `read_riders` gives them, by origin, hour and weekday. An origin with no ride gets one that stays there."""
    lacking = origins.filter(~origins.is_in(rides["origin"].implode())).to_frame("origin")
    stays = lacking.with_columns(hour=12, weekday=0, destination="origin", weight=1.0)
    rows = pl.concat([rides, stays], how="diagonal_relaxed")
    return rows.sort(rides.columns).with_columns(at=pl.col("hour") * HOUR + HOUR // 2, seeded=True)


class RideSampler:
    """Finds rides like a request: from its area, in that hour of that weekday, or else as near in time as it can."""

    def __init__(self, origin: Ints, hour: Ints, weekday: Ints, weight: Floats) -> None:
        """The rides are in order of origin, hour and weekday."""
        self._key = _key(origin, hour, weekday)
        self._weight = weight
        self._before = np.r_[0, weight.cumsum()]

    def draw(self, origin: Ints, hour: Ints, weekday: int, rng: np.random.Generator) -> Ints:
        """The index of a ride for each request."""
        first, stop = self._alike(origin, hour, weekday)
        drawn = np.searchsorted(self._before, rng.uniform(self._before[first], self._before[stop]), "right") - 1
        return np.clip(drawn, first, stop - 1)

    def mean(self, values: Floats, origin: Ints, hour: Ints, weekday: Ints) -> Floats:
        """The mean of the rides' `values` over all that `draw` could give."""
        first, stop = self._alike(origin, hour, weekday)
        total = np.r_[0, (self._weight * values).cumsum()]
        return (total[stop] - total[first]) / (self._before[stop] - self._before[first])

    def _alike(self, origin: Ints, hour: Ints, weekday: Ints | int) -> tuple[Ints, Ints]:
        """The narrowest run of rides that holds enough."""
        first, stop = np.searchsorted(self._key, [_key(origin, 0, 0), _key(origin, 24, 0)])
        for keys in (
            (
                _key(origin, np.maximum(hour - _NEARBY_HOURS, 0), 0),
                _key(origin, np.minimum(hour + _NEARBY_HOURS, 23), 7),
            ),
            (_key(origin, hour, 0), _key(origin, hour, 7)),
            (_key(origin, hour, weekday), _key(origin, hour, weekday + 1)),
        ):
            low, high = np.searchsorted(self._key, keys)
            is_enough = self._before[high] - self._before[low] >= _FEWEST_ALIKE
            first, stop = np.where(is_enough, low, first), np.where(is_enough, high, stop)
        return first, stop


def _key(origin: Ints, hour: Ints | int, weekday: Ints | int) -> Ints:
    return np.asarray((origin * 24 + hour) * 7 + weekday, np.int64)
