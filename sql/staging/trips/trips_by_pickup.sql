-- staging.trips_by_pickup: what ingest stores of a trip file as stored.pickup_rollup.
CREATE OR REPLACE VIEW staging.trips_by_pickup AS
WITH grouped AS (
    SELECT
        CASE WHEN staging.is_time(pickup_at) THEN staging.tick_number(pickup_at) END AS number,
        origin,
        fault,
        count(*) AS row_count,
        min(pickup_at) AS first_at,
        max(pickup_at) AS last_at,
        sum(fare) AS fares,
        sum(CASE WHEN payment_code IN (1, 7) THEN tip END) AS card_tips,
        sum(km) AS km,
        sum(minutes) AS minutes
    FROM staging.checked_trips
    GROUP BY ALL
)
SELECT
    * EXCLUDE (number) REPLACE (staging.fault_names()[fault] AS fault),
    staging.tick_start(number) AS tick, row_count AS trips
FROM grouped;
