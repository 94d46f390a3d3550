-- staging.trips_by_dropoff: what ingest stores of a trip file as stored.dropoff_rollup.
CREATE OR REPLACE VIEW staging.trips_by_dropoff AS
WITH grouped AS (
    SELECT
        staging.tick_number(pickup_at) AS number,
        staging.tick_number(dropoff_at) AS dropoff_number,
        destination,
        count(*) AS dropoffs
    FROM staging.checked_trips
    WHERE fault IS NULL
    GROUP BY ALL
)
SELECT
    staging.tick_start(number) AS tick,
    destination,
    staging.tick_start(dropoff_number) AS dropoff_tick,
    dropoffs
FROM grouped
WHERE destination IS NOT NULL AND dropoff_number IS NOT NULL;
