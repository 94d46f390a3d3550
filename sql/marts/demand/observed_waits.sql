-- observed_waits: How long riders really waited, from request to pickup, read from the source files. Requests that
-- were never served are not in it, and nor are reservations.
-- Grain: one row for each service, pickup area and hour of the day with rides whose wait is known.
-- Columns:
--   hour: The hour of the request, 0 to 23.
--   trips: Rides whose wait is known.
--   mean_wait_min: The mean of the minutes from request to pickup.
--   median_wait_min: The wait that half of the riders did not exceed, interpolated.
--   p90_wait_min: The wait that 90% of riders did not exceed, interpolated.
--   p95_wait_min: The wait that 95% of riders did not exceed, interpolated.
--   max_wait_min: The longest wait.
--   over_10_min: The share of riders who waited more than ten minutes.
CREATE OR REPLACE VIEW observed_waits AS
-- quantile_cont would hold every wait in memory, and a year of New York's has a quarter of a billion.
WITH by_wait AS (
    SELECT service, pickup_area AS area, hour(requested_at)::INTEGER AS hour, wait_min, count(*) AS riders
    FROM trips
    WHERE wait_min IS NOT NULL
    GROUP BY ALL
),
ranked AS (
    SELECT
        *,
        sum(riders) OVER (PARTITION BY service, area, hour ORDER BY wait_min)::BIGINT AS rank,
        sum(riders) OVER (PARTITION BY service, area, hour)::BIGINT AS total
    FROM by_wait
)
SELECT
    service,
    area,
    hour,
    max(total) AS trips,
    weighted_avg(wait_min, riders) AS mean_wait_min,
    staging.ranked_quantile(wait_min, rank, total, 0.5) AS median_wait_min,
    staging.ranked_quantile(wait_min, rank, total, 0.9) AS p90_wait_min,
    staging.ranked_quantile(wait_min, rank, total, 0.95) AS p95_wait_min,
    max(wait_min) AS max_wait_min,
    weighted_avg((wait_min > 10)::INTEGER, riders) AS over_10_min
FROM ranked
GROUP BY service, area, hour;
