-- staging.daily_events: the events that touch each day of the data, as text that names the three largest. An area has
-- its own and those of the whole city. The city, under a NULL area, has all.
CREATE OR REPLACE VIEW staging.daily_events AS
WITH extent AS (
    SELECT min(start) AS first_at, max(stop) AS stop_at FROM stored.coverage
),
on_days AS (
    SELECT
        area, size, coalesce(name, kind, 'event') AS label,
        unnest(range(
            date_trunc('day', greatest(start, first_at)),
            least(greatest("end", start + INTERVAL 1 SECOND), stop_at),
            INTERVAL 1 DAY
        ))::DATE AS day
    FROM events, extent
),
placed AS (
    SELECT day, area, label, size FROM on_days WHERE area IS NOT NULL
    UNION ALL
    SELECT day, known.area, label, size FROM on_days, staging.demand_area_codes AS known WHERE on_days.area IS NULL
    UNION ALL
    SELECT day, NULL, label, size FROM on_days
),
listed AS (
    SELECT day, area, list(label ORDER BY size DESC NULLS LAST, label) AS labels
    FROM (SELECT day, area, label, max(size) AS size FROM placed GROUP BY ALL)
    GROUP BY day, area
)
SELECT day, area, concat_ws('; ', array_to_string(labels[:3], '; '), nullif(len(labels[4:]), 0) || ' more') AS event
FROM listed;
