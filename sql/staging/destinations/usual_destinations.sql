-- staging.usual_destinations(on_day): For each slot of the day and origin, the share of trips that went to each
-- destination in the same slot of the five weeks before.
CREATE OR REPLACE MACRO staging.usual_destinations(on_day) AS TABLE
WITH earlier AS (
    SELECT on_day::DATE + slot::TIME AS slot, origin, destination, sum(trips) AS trips
    FROM staging.flows_between(on_day - INTERVAL 35 DAY, on_day::TIMESTAMP)
    WHERE destination IS NOT NULL AND trips > 0 AND isodow(slot) = isodow(on_day)
    GROUP BY ALL
)
SELECT
    slot,
    staging.area_text(origin) AS origin,
    staging.area_text(destination) AS destination,
    (trips / sum(trips) OVER (PARTITION BY slot, earlier.origin))::DOUBLE AS share
FROM earlier;
