"""The checks that every reading of trips, counts or flows goes through, whatever its layout and its --map."""

from collections.abc import Callable

from taxiduck.areas import AreaScheme
from taxiduck.ingest.checks import places, rides, row_kind, statuses
from taxiduck.ingest.checks.sample import Sample, samples
from taxiduck.ingest.reading import Misreading, Reading
from taxiduck.tables.table import Table

Check = Callable[[Sample], str | None]
"""Returns a doubt, or raises a Misreading."""

_OF_ANY_COUNTS = [
    row_kind.trips_as_counts,
    row_kind.ids_as_counts,
    row_kind.subtotals_as_counts,
    row_kind.running_totals_as_counts,
    statuses.requests_as_rides,
    places.foreign_ids,
]
CHECKS: dict[str, list[Check]] = {
    "trips": [
        row_kind.counts_as_trips,
        row_kind.series_as_trips,
        row_kind.probes_as_trips,
        statuses.requests_as_rides,
        rides.ends_before_start,
        rides.duration_unit,
        rides.distance_unit,
        places.pickups_nowhere,
        places.dropoff_points,
        places.dropoff_ids,
        places.foreign_ids,
    ],
    "counts": [*_OF_ANY_COUNTS, row_kind.areas_as_city],
    "flows": [*_OF_ANY_COUNTS, places.dropoff_ids],
}


def check_values(table: Table, reading: Reading, scheme: AreaScheme) -> list[str]:
    """Returns the doubts. A layout with no `fields`, such as one of weather, checks its rows as it stores them."""
    if not reading.fields:
        return []
    with samples(table, reading, scheme) as tried:
        return [doubt for check in CHECKS.get(reading.kind, []) if (doubt := _confirmed(check, tried))]


def _confirmed(check: Check, tried: list[Sample]) -> str | None:
    """A file's first rows may be odd ones, so they can clear it but only all its rows can fault it."""
    for sample in tried[:-1]:
        try:
            if not check(sample):
                return None
        except Misreading:
            pass
    return check(tried[-1])
