-- staging.origin_destinations(weekly, origin_weight): where each origin's trips go at any time, smoothed towards
-- where the whole city's go. `weekly` names a table of staging.weekly_flows. Every origin has every destination, and a
-- NULL origin stands for one with no trips.
CREATE OR REPLACE MACRO staging.origin_destinations(weekly, origin_weight) AS TABLE
WITH pairs AS (
    SELECT origin, destination, sum(trips) AS trips FROM query_table(weekly) GROUP BY ALL
),

origins AS (
    SELECT origin, sum(trips) AS trips FROM pairs GROUP BY origin
    UNION ALL SELECT NULL, 0
),

city AS (
    SELECT destination, sum(trips) / sum(sum(trips)) OVER () AS share FROM pairs GROUP BY destination
)

SELECT
    origins.origin,
    city.destination,
    staging.smoothed_share(pairs.trips, origins.trips, city.share, origin_weight) AS share
FROM origins
CROSS JOIN city
LEFT JOIN pairs ON pairs.origin = origins.origin AND pairs.destination = city.destination;
