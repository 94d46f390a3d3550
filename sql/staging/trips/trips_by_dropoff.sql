-- staging.trips_by_dropoff: what ingest stores of a trip file as stored.dropoff_rollup.
CREATE OR REPLACE VIEW staging.trips_by_dropoff AS
WITH grouped AS (
    SELECT number, dropoff_number, destination, count(*) AS dropoffs
    FROM staging.rollup_rows
    WHERE fault IS NULL AND NOT is_unserved AND dropoff_number IS NOT NULL AND destination IS NOT NULL
    GROUP BY ALL
)
SELECT
    staging.tick_start(number) AS tick,
    destination,
    staging.tick_start(dropoff_number) AS dropoff_tick,
    dropoffs
FROM grouped;
