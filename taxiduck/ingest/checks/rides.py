"""Do the trips' times and distances make rides? Most slips here are a swapped column or a wrong unit."""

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
