-- staging.checked_trips: the rules for a single row of a trip file.
-- A pickup counts if it has a plausible time and place. A bad value elsewhere becomes NULL, and the trip stays.
CREATE OR REPLACE VIEW staging.checked_trips AS
WITH timed AS (
    SELECT *, coalesce(seconds, (epoch_us(dropoff_at) - epoch_us(pickup_at)) / 1e6) AS ride_seconds
    FROM stored.raw_trips
)
SELECT
    * REPLACE (
        CASE WHEN epoch_us(dropoff_at) - epoch_us(pickup_at) BETWEEN 0 AND 20 * 3600000000 - 1 THEN dropoff_at END
            AS dropoff_at,
        CASE WHEN km > 0 AND km <= 500 THEN km END AS km,
        CASE WHEN passengers BETWEEN 0 AND 99 THEN passengers::INTEGER END AS passengers,
        CASE WHEN fare BETWEEN 0 AND 1e9 THEN fare END AS fare,
        CASE WHEN tip BETWEEN 0 AND 1e9 THEN tip END AS tip,
        CASE WHEN tolls BETWEEN 0 AND 1e9 THEN tolls END AS tolls,
        CASE WHEN congestion_fee BETWEEN 0 AND 1e9 THEN congestion_fee END AS congestion_fee,
        CASE WHEN cbd_fee BETWEEN 0 AND 1e9 THEN cbd_fee END AS cbd_fee,
        CASE WHEN total BETWEEN 0 AND 1e9 THEN total END AS total
    ),
    CASE WHEN ride_seconds > 0 AND ride_seconds < 20 * 3600 THEN ride_seconds / 60 END AS minutes,
    -- Speeds and distances are learnt only from trips of 30 seconds to 3 hours, at 1 to 130 km/h: 1 for those,
    -- else NULL, since multiplying by it is quicker than a CASE for each sum.
    CASE WHEN ride_seconds BETWEEN 30 AND 3 * 3600 AND timed.km * 3600 / ride_seconds BETWEEN 1 AND 130 THEN 1e0 END
        AS measured,
    timed.km AS written_km,
    timed.total AS written_total,
    CASE
        WHEN broken THEN staging.fault('broken_row')
        WHEN NOT staging.is_time(pickup_at) THEN staging.fault('bad_time')
        -- Flex Fare trips (payment 0) can have negative amounts and reverse nothing.
        WHEN timed.total < 0 AND payment_code IS DISTINCT FROM 0 THEN staging.fault('reversal')
        WHEN origin IS NULL THEN staging.fault('unknown_area')
        WHEN repeated THEN staging.fault('repeated_ride')
    END AS fault
FROM timed;
