"""Do the trips' times and distances make rides? Most slips here are a swapped column or a wrong unit."""

import math

from taxiduck.ingest.checks.sample import Sample
from taxiduck.ingest.reading import Misreading

_ENOUGH_RIDES = 10
_HOUR = 3600


def ends_before_start(sample: Sample) -> str | None:
    rides, backwards, endless = sample.row(f"""
        SELECT count(*), count_if(seconds < 0), count_if(seconds >= 20 * {_HOUR})
        FROM (SELECT epoch(dropoff_at - pickup_at) AS seconds FROM {sample.rows} WHERE unserved IS NULL)
        WHERE seconds <> 0
    """)
    if rides < _ENOUGH_RIDES:
        return None
    start, end = sample.column("pickup_at", "requested_at"), sample.column("dropoff_at", "seconds", "minutes")
    cure = "Name the right columns with --map COLUMN=pickup_at --map COLUMN=dropoff_at."
    if backwards > 0.8 * rides:
        raise Misreading(f"its trips end before they start: {end} is earlier than {start}. {cure}")
    if backwards + endless > rides / 4:
        return (
            f"by {start} and {end}, {(backwards + endless) / rides:.0%} of its trips end before they start or last 20 "
            f"hours and more, so they have no drop-off time. {cure}"
        )
    return None


def duration_unit(sample: Sample) -> str | None:
    if not sample.reading.columns.keys() & {"seconds", "minutes"}:
        return None
    rides, stated, by_clock = sample.row(f"""
        SELECT count(*), median(seconds), avg(epoch(dropoff_at - pickup_at)) FILTER (dropoff_at - pickup_at < '4 hours')
        FROM {sample.rows} WHERE seconds > 0 AND unserved IS NULL
    """)
    if rides >= _ENOUGH_RIDES and (not 45 < stated < 3 * _HOUR or (by_clock and not 0.1 < stated / by_clock < 10)):
        return (
            f"by {sample.column('seconds', 'minutes')}, its usual ride takes {stated / 60:,.1f} minutes. If the unit "
            "is wrong, give --map COLUMN=seconds or --map COLUMN=minutes."
        )
    return None


def distance_unit(sample: Sample) -> str | None:
    rides, km, detour = sample.row(f"""
        SELECT count(*), median(km), median(km / straight) FILTER (straight BETWEEN 0.5 AND 100)
        FROM (
            SELECT km, staging.flat_km(pickup_lat, pickup_lon, dropoff_lat, dropoff_lon) AS straight
            FROM {sample.rows} WHERE km > 0 AND unserved IS NULL
        )
    """)
    column = sample.column("distance_km", "distance_miles", "distance_m", "distance")
    cure = "If the unit is wrong, give --map COLUMN=distance_km, distance_miles or distance_m."
    if rides >= _ENOUGH_RIDES and not 0.1 < km < 200:
        return f"by {column}, its usual ride is {km:,.2f} km long. {cure}"
    if rides >= _ENOUGH_RIDES and detour and detour < 0.92 and not sample.reading.publisher:
        return f"by {column}, its rides are shorter than the straight line between their ends. {cure}"
    return None


def times_on_two_clocks(sample: Sample) -> str | None:
    """Some rides and waits are short, unless one column is in UTC and the other is not."""
    for start, end in (("requested_at", "pickup_at"), ("pickup_at", "dropoff_at")):
        rides, hours = sample.row(f"""
            SELECT count(hours), quantile_disc(hours, [0.05, 0.9])
            FROM (SELECT epoch({end} - {start}) / {_HOUR} AS hours FROM {sample.rows} WHERE unserved IS NULL)
        """)
        if rides < 3 * _ENOUGH_RIDES:
            continue
        shift = math.floor(hours[0])
        if shift and abs(shift) <= 14 and hours[0] - shift < 0.25 and hours[0] < hours[1] < shift + 1:
            return (
                f"{sample.column(start)} and {sample.column(end)} seem to be on clocks that are {abs(shift)}h apart, "
                "which spoils the waits or the lengths of rides. Save both on one clock, or each with its offset."
            )
    return None


def dates_among_times(sample: Sample) -> str | None:
    if sample.reading.publisher:
        return None
    rows, at_midnight, on_grid = sample.row(f"""
        SELECT count(*), count_if(epoch(pickup_at) % 86400 = 0), count_if(epoch(pickup_at) % 300 = 0) FROM {sample.rows}
    """)
    if rows and at_midnight >= max(2 * _ENOUGH_RIDES, rows / 50) and on_grid - at_midnight < (rows - at_midnight) / 2:
        return (
            f"{at_midnight / rows:.0%} of its trips start at exactly midnight, and count there. If they have lost "
            "their time of day, export them again, or leave them out with --where."
        )
    return None
