"""Two files can hold the same trips with other places, fewer columns or a corrected clock. Their times show it."""

from taxiduck.ingest.versions import short_names
from taxiduck.workspace import Session, Source

_FEWEST_TRIPS, _FEWEST_TICKS = 50, 4
_SHARE_OF_A_COPY = 0.8

_MATCHING_TICKS = """
WITH ticks AS (
    SELECT source_id, min(first_at) AS first_at, max(last_at) AS last_at, sum(trips) AS trips
    FROM stored.pickup_rollup WHERE fault IS NULL AND trips > 0 GROUP BY source_id, tick
),
shifted AS (
    SELECT hours, first_at + to_hours(hours) AS first_at, last_at + to_hours(hours) AS last_at, trips
    FROM ticks CROSS JOIN range(-14, 15) AS shifts (hours) WHERE source_id = {later}
),
matches AS (
    SELECT source_id, hours, sum(trips) AS trips, min(first_at) AS first_at, max(last_at) AS last_at
    FROM ticks JOIN shifted USING (first_at, last_at, trips)
    WHERE source_id <> {later} GROUP BY ALL HAVING count(*) >= {fewest_ticks} AND sum(trips) >= {fewest_trips}
)
SELECT source_id, hours, trips FROM matches
WHERE trips >= {share} * (
    SELECT sum(trips) FROM ticks
    WHERE ticks.source_id = matches.source_id AND ticks.first_at BETWEEN matches.first_at AND matches.last_at
)
ORDER BY trips DESC, abs(hours), source_id
LIMIT 1
"""


def same_times_warning(session: Session, later: Source, parts: list[Source]) -> str | None:
    """`parts` are the earlier files of trips with which it adds up."""
    query = _MATCHING_TICKS.format(
        later=later.id, fewest_ticks=_FEWEST_TICKS, fewest_trips=_FEWEST_TRIPS, share=_SHARE_OF_A_COPY
    )
    with session.narrowed([later, *parts]):
        if not (found := session.rows(query)):
            return None
    [(source_id, hours, trips)] = found
    other = next(source for source in parts if source.id == source_id)
    apart = f", {abs(hours)}h apart" if hours else ""
    return (
        f"{' and '.join(short_names(later, other))} add up as parts, though about {trips:,} of their trips "
        f"start at the same times{apart}. If they are the same trips, `taxiduck remove` one of the two."
    )
