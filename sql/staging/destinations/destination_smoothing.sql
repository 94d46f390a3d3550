-- staging.destination_smoothing(earlier, later): the log loss of destination-average for each pair of weights, when
-- it averages the table `earlier` to predict the table `later`. Both are of staging.weekly_flows.
CREATE OR REPLACE MACRO staging.destination_smoothing(earlier, later) AS TABLE
WITH known AS (
    FROM query_table(earlier)
),

cases AS MATERIALIZED (
    SELECT asked.trips, known.trips AS in_slot, of_slot, in_pair, of_origin, city_share
    FROM query_table(later) AS asked
    JOIN (SELECT destination, sum(trips) / sum(sum(trips)) OVER () AS city_share FROM known GROUP BY destination)
        USING (destination)
    LEFT JOIN (SELECT origin, sum(trips) AS of_origin FROM known GROUP BY ALL) USING (origin)
    LEFT JOIN (SELECT origin, destination, sum(trips) AS in_pair FROM known GROUP BY ALL) USING (origin, destination)
    LEFT JOIN (SELECT week_slot, origin, sum(trips) AS of_slot FROM known GROUP BY ALL) USING (week_slot, origin)
    LEFT JOIN known USING (week_slot, origin, destination)
)

SELECT
    slot_weight,
    origin_weight,
    -sum(trips * ln(staging.smoothed_share(
        in_slot, of_slot, staging.smoothed_share(in_pair, of_origin, city_share, origin_weight), slot_weight
    ))) / sum(trips) AS log_loss
FROM cases
CROSS JOIN (SELECT unnest([1, 4, 16, 32, 64, 128, 256, 512, 2048]) AS slot_weight)
CROSS JOIN (SELECT unnest([4, 16, 64, 256]) AS origin_weight)
GROUP BY ALL;
