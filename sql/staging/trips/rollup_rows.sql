-- staging.rollup_rows: what the rollups need of each row of a trip file, with times as the numbers of their ticks.
-- Ingest may hold these rows in memory, so that a file is read and checked only once.
CREATE OR REPLACE VIEW staging.rollup_rows AS
SELECT
    pickup_us,
    CASE WHEN staging.is_time(pickup_at) THEN pickup_us // staging.tick_us() END::INTEGER AS number,
    CASE WHEN has_wait AND wait_min IS NOT NULL AND pickup_us - request_us BETWEEN -3600000000 AND 5 * 3600000000
        THEN staging.tick_number(requested_at) END AS request_number,
    CASE WHEN staging.is_time(pickup_at) AND has_dropoff THEN dropoff_us // staging.tick_us() END::INTEGER
        AS dropoff_number,
    origin,
    destination,
    fault,
    unserved IS NOT NULL AS is_unserved,
    fare,
    tip,
    payment_code IN (1, 7) AS by_card,
    km,
    minutes,
    measured,
    fingerprint::INTEGER AS fingerprint
FROM staging.checked_trips;
