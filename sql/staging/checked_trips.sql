-- staging.checked_trips: the rules for a single row of a trip file.
-- A pickup counts if it has a believable time and place. A bad value elsewhere becomes NULL, and the trip stays.
CREATE OR REPLACE VIEW staging.checked_trips AS
WITH timed AS (
    SELECT *, epoch_us(dropoff_at) - epoch_us(pickup_at) AS ride_us
    FROM stored.raw_trips
),
cleaned AS (
    SELECT
        * EXCLUDE (ride_us) REPLACE (
            CASE WHEN ride_us BETWEEN 0 AND 72000000000 - 1 THEN dropoff_at END AS dropoff_at,  -- under 20 hours
            CASE WHEN km > 0 AND km <= 500 THEN km END AS km,
            CASE WHEN passengers BETWEEN 0 AND 99 THEN passengers::INTEGER END AS passengers,
            CASE WHEN fare BETWEEN 0 AND 1e9 THEN fare END AS fare,
            CASE WHEN tip BETWEEN 0 AND 1e9 THEN tip END AS tip,
            CASE WHEN tolls BETWEEN 0 AND 1e9 THEN tolls END AS tolls,
            CASE WHEN congestion_fee BETWEEN 0 AND 1e9 THEN congestion_fee END AS congestion_fee,
            CASE WHEN cbd_fee BETWEEN 0 AND 1e9 THEN cbd_fee END AS cbd_fee,
            CASE WHEN total BETWEEN 0 AND 1e9 THEN total END AS total
        ),
        CASE
            WHEN seconds > 0 AND seconds < 72000 THEN seconds / 60
            WHEN ride_us BETWEEN 1 AND 72000000000 - 1 THEN ride_us / 6e7
        END AS minutes,
        CASE
            WHEN NOT staging.is_time(pickup_at) THEN staging.fault('bad_time')
            -- Flex Fare trips (payment 0) can have negative amounts and reverse nothing.
            WHEN total < 0 AND payment_code IS DISTINCT FROM 0 THEN staging.fault('reversal')
            WHEN repeated THEN staging.fault('repeated_ride')
            WHEN origin IS NULL THEN staging.fault('unknown_area')
        END AS fault,
        total AS written_total
    FROM timed
)
SELECT
    *,
    -- Speeds and distances are learnt only from trips of 30 seconds to 3 hours, at 1 to 130 km/h.
    minutes BETWEEN 0.5 AND 180 AND km * 60 BETWEEN minutes AND minutes * 130 AS measured
FROM cleaned;
