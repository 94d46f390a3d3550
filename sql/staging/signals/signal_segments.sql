-- staging.signal_segments: each period of a signal, cut wherever a slot, a clock change or another period of that
-- name begins or ends. So two files' segments are either the same or apart, whatever their steps.
CREATE OR REPLACE VIEW staging.signal_segments AS
WITH periods AS (SELECT DISTINCT name, start, stop, both_passes FROM stored.signals),
edges AS (
    SELECT name, edge, row_number() OVER in_order AS segment, lead(edge) OVER in_order AS next_edge
    FROM (
        SELECT name, unnest([start, stop] || range(time_bucket(step(), start), stop, step())) AS edge FROM periods
        UNION
        SELECT name, unnest([start, stop]) FROM (SELECT DISTINCT name FROM periods), stored.clock_changes
    )
    WINDOW in_order AS (PARTITION BY name ORDER BY edge)
),
cut AS (
    SELECT periods.*, unnest(range(opening.segment, closing.segment)) AS segment
    FROM periods
    JOIN edges AS opening ON opening.name = periods.name AND opening.edge = start
    JOIN edges AS closing ON closing.name = periods.name AND closing.edge = stop
),
measured AS (
    SELECT
        cut.*,
        time_bucket(step(), edge) AS slot,
        epoch(next_edge - edge) * CASE WHEN NOT repeated THEN 0 WHEN repeated AND both_passes THEN 2 ELSE 1 END
            AS seconds
    FROM cut
    JOIN edges USING (name, segment)
    LEFT JOIN stored.clock_changes AS change ON edge >= change.start AND edge < change.stop
)
SELECT *, seconds / sum(seconds) OVER (PARTITION BY name, start, stop, both_passes) AS time_share
FROM measured
WHERE seconds > 0;
