"""An area with no row in a table's slot has no trips there, which is hard to believe of a busy area."""

from taxiduck.workspace import Session

# A closing that comes every night or weekend is never three times as long as the next.
_LONG_ABSENCES = """
WITH cells AS NOT MATERIALIZED (
    SELECT origin, tick, trips FROM stored.pickup_rollup
    WHERE (fault IS NULL OR staging.is_unknown_count(fault)) AND tick IS NOT NULL
),
ticks AS (SELECT tick, row_number() OVER (ORDER BY tick) AS number, count(*) OVER () AS last FROM cells GROUP BY tick),
areas AS (
    SELECT origin, avg(trips) AS mean FROM cells GROUP BY origin
    HAVING count(*) / (SELECT count(*) FROM ticks) BETWEEN 0.25 AND 0.99999
        AND mean * ((SELECT count(*) FROM ticks) - count(*)) >= {least_trips}
),
absences AS (
    SELECT origin, mean, tick,
        lead(number, 1, last + 1) OVER (PARTITION BY origin ORDER BY number) - number - 1 AS ticks
    FROM cells JOIN areas USING (origin) JOIN ticks USING (tick)
)
SELECT staging.area_text(origin), arg_max(tick, ticks), max(ticks) * mean AS lacking
FROM absences
GROUP BY origin, mean
HAVING lacking >= {least_trips} AND max(ticks) > 3 * coalesce(max(ticks, 2)[2], 0)
ORDER BY lacking DESC, origin
"""
_LEAST_TRIPS = 200


def absent_areas(session: Session) -> str | None:
    """The session must be narrowed to a table of counts."""
    if not (absences := session.rows(_LONG_ABSENCES.format(least_trips=_LEAST_TRIPS))):
        return None
    (area, last_row, lacking), *others = absences
    likewise = f" So have {len(others):,} more areas." if others else ""
    return (
        f"area {area} has no rows for a stretch after {last_row:%Y-%m-%d %H:%M} that would usually hold about "
        f"{lacking:,.0f} trips.{likewise} That counts as zero. If it is unknown, add those rows with blank counts."
    )
