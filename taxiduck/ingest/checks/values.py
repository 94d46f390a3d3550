"""The checks that every reading of trips, counts or flows goes through, whatever its layout and its --map."""

from collections.abc import Callable
from contextlib import suppress

from taxiduck.areas import AreaScheme
from taxiduck.ingest.checks import counts, places, rides, row_kind, statuses
from taxiduck.ingest.checks.sample import Sample, samples
from taxiduck.ingest.reading import Misreading, Reading
from taxiduck.tables.table import Table

Check = Callable[[Sample], str | None]
"""Returns a doubt, or raises a Misreading."""

_OF_ANY_COUNTS = [
    row_kind.trips_as_counts,
    row_kind.ids_as_counts,
    counts.named_subtotals,
    counts.subtotals,
    counts.dropoffs_as_pickups,
    counts.placeholders_as_counts,
    counts.running_totals_as_counts,
    statuses.requests_as_rides,
    places.rounded_ids,
    places.foreign_ids,
]
CHECKS: dict[str, list[Check]] = {
    "trips": [
        row_kind.counts_as_trips,
        row_kind.series_as_trips,
        row_kind.probes_as_trips,
        statuses.requests_as_rides,
        statuses.rows_without_a_ride,
        statuses.rides_as_requests,
        rides.ends_before_start,
        rides.times_on_two_clocks,
        rides.dates_among_times,
        rides.duration_unit,
        rides.distance_unit,
        places.pickups_nowhere,
        places.dropoff_points,
        places.dropoff_ids,
        places.rounded_ids,
        places.foreign_ids,
    ],
    "counts": [*_OF_ANY_COUNTS, row_kind.areas_as_city],
    "flows": [*_OF_ANY_COUNTS, places.dropoff_ids],
}
_OF_ALL_ROWS = (counts.subtotals, counts.placeholders_as_counts)


def check_values(table: Table, reading: Reading, scheme: AreaScheme) -> list[str]:
    """Returns the warnings. A layout with no `fields`, such as one of weather, checks its rows as it stores them."""
    if not reading.fields:
        return []
    with samples(table, reading, scheme) as tried:
        warnings = [_confirmed(check, tried) for check in CHECKS.get(reading.kind, [])]
    return list(dict.fromkeys(filter(None, warnings)))


def _confirmed(check: Check, tried: list[Sample]) -> str | None:
    """A sample may be odd, so samples can clear a file but only all its rows can fault it."""
    *parts, whole = tried
    with suppress(Misreading):
        if parts and check not in _OF_ALL_ROWS and not any(map(check, parts)):
            return None
    return check(whole)
