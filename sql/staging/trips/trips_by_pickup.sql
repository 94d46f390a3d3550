-- staging.trips_by_pickup: what ingest stores of a trip file as stored.pickup_rollup.
CREATE OR REPLACE VIEW staging.trips_by_pickup AS
WITH grouped AS (
    SELECT
        number,
        request_number,
        origin,
        fault,
        is_unserved,
        count(*) AS row_count,
        make_timestamp(min(pickup_us)) AS first_at,
        make_timestamp(max(pickup_us)) AS last_at,
        bit_or(staging.minute_bit(pickup_us)) AS minute_bits,
        sum(fare) AS fares,
        sum(CASE WHEN by_card THEN tip END) AS card_tips,
        sum(CASE WHEN by_card THEN fare END) AS card_fares,
        sum(km) AS km,
        sum(minutes) AS minutes
    FROM staging.rollup_rows
    GROUP BY ALL
)
SELECT
    * EXCLUDE (number, request_number, is_unserved) REPLACE (staging.fault_names()[fault] AS fault),
    staging.tick_start(number) AS tick,
    staging.tick_start(request_number) AS request_tick,
    CASE WHEN is_unserved THEN 0 ELSE row_count END AS trips,
    CASE WHEN is_unserved THEN row_count END AS unserved
FROM grouped;
