-- demand_every(width): `demand` at a longer step, such as demand_every(INTERVAL 1 DAY). The width must be a
-- multiple of the workspace's step. A bucket that the data covers only in part has no row, and neither has one in
-- which some of the area's pickups are unknown. Weeks start on Monday.
CREATE OR REPLACE MACRO demand_every(width) AS TABLE
WITH on_the_clock AS (
    FROM slots_between(
        time_bucket(width::INTERVAL, (SELECT min(slot) FROM slots)),
        time_bucket(width::INTERVAL, (SELECT max(slot) FROM slots)) + width::INTERVAL
    )
),
whole_buckets AS (
    SELECT time_bucket(width::INTERVAL, slot) AS slot, count(*) AS steps
    FROM on_the_clock
    LEFT JOIN (SELECT slot, true AS covered FROM slots) USING (slot)
    GROUP BY 1
    HAVING count(covered) = count(*)
),
summed AS (
    SELECT
        area,
        time_bucket(width::INTERVAL, slot) AS slot,
        sum(pickups)::BIGINT AS pickups,
        CASE WHEN count(dropoffs) = count(*) THEN sum(dropoffs)::BIGINT END AS dropoffs,
        count(*) AS steps
    FROM demand
    GROUP BY 1, 2
)
SELECT area, slot, pickups, dropoffs
FROM summed
SEMI JOIN whole_buckets USING (slot, steps)
WHERE CASE
    WHEN epoch(width::INTERVAL) > 0 AND epoch(width::INTERVAL) % epoch(step()) = 0 THEN true
    ELSE error('demand_every needs a multiple of the step, ' || step() || '. For a finer one, use taxiduck rebuild --step.')
END;
