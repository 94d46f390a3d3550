-- staging.counts_by_pickup: what ingest stores of a table of counts or flows as stored.pickup_rollup.
CREATE OR REPLACE VIEW staging.counts_by_pickup AS
WITH grouped AS (
    SELECT
        CASE WHEN staging.is_time(slot) THEN staging.tick_number(slot) END AS number,
        origin,
        fault,
        count(*) AS row_count,
        sum(trips) AS trips,
        min(slot) AS first_at,
        max(slot) AS last_at
    FROM staging.checked_counts
    GROUP BY ALL
)
SELECT
    * EXCLUDE (number) REPLACE (staging.fault_names()[fault] AS fault),
    staging.tick_start(number) AS tick
FROM grouped;
