-- staging.whole_days: the pickups of each area, and of the city under a NULL area, on the days when they are all known.
-- `stretch` is the day's real length over 24 hours. An area's days begin with its first pickup, since its zeros before
-- then say nothing of what is usual for it.
CREATE OR REPLACE VIEW staging.whole_days AS
WITH by_area AS (
    SELECT area, slot::DATE AS day, pickups FROM demand_every(INTERVAL 1 DAY)
),
city AS (
    SELECT NULL::VARCHAR AS area, day, sum(pickups)::BIGINT AS pickups
    FROM by_area
    GROUP BY day
    HAVING count(*) = (SELECT count(*) FROM staging.demand_area_codes)
),
lengths AS (
    SELECT slot::DATE AS day, sum(stretch) * epoch(step()) / 86400 AS stretch FROM slots GROUP BY 1
)
SELECT area, day, pickups, stretch
FROM (FROM by_area UNION ALL FROM city)
JOIN lengths USING (day)
QUALIFY day >= min(day) FILTER (pickups > 0) OVER (PARTITION BY area);
