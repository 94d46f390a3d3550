-- staging.checked_trips: the rules for a single row of a trip file, which is a ride or an unserved request.
-- A pickup counts if it has a plausible time and place. A bad value elsewhere becomes NULL, and the trip stays.
CREATE OR REPLACE VIEW staging.checked_trips AS
WITH in_microseconds AS (
    SELECT
        *,
        epoch_us(pickup_at) AS pickup_us,
        epoch_us(dropoff_at) AS dropoff_us,
        -- DuckDB sees when a file has neither column, and then skips all that this guards.
        requested_at IS NOT NULL OR wait_seconds IS NOT NULL AS has_wait,
        CASE
            WHEN staging.is_time(requested_at) THEN epoch_us(requested_at)
            WHEN wait_seconds BETWEEN 0 AND 1e8 AND staging.is_time(pickup_at)
                THEN epoch_us(pickup_at) - (wait_seconds * 1e6)::BIGINT
        END AS request_us
    FROM stored.raw_trips
),
on_the_clock AS (
    SELECT
        * REPLACE (
            CASE
                WHEN request_us >= clock_change_us AND request_us < clock_change_us + clock_shift_us
                    THEN request_us - clock_shift_us
                ELSE request_us
            END AS request_us
        ),
        staging.elapsed_us(pickup_us, dropoff_us, clock_change_us, clock_shift_us) AS ride_us
    FROM in_microseconds
),
timed AS (
    SELECT
        *,
        ride_us BETWEEN 0 AND 20 * 3600000000 - 1 AS has_dropoff,
        coalesce(seconds, ride_us / 1e6) AS ride_seconds,
        CASE WHEN has_wait THEN
            coalesce(wait_seconds, staging.elapsed_us(request_us, pickup_us, clock_change_us, clock_shift_us) / 1e6)
        END AS waited_seconds
    FROM on_the_clock
)
SELECT
    * REPLACE (
        CASE WHEN has_dropoff THEN dropoff_at END AS dropoff_at,
        make_timestamp(request_us) AS requested_at,
        CASE WHEN km > 0 AND km <= 500 THEN km END AS km,
        CASE WHEN passengers BETWEEN 0 AND 99 THEN passengers::INTEGER END AS passengers,
        CASE WHEN fare BETWEEN 0 AND 1e9 THEN fare END AS fare,
        CASE WHEN tip BETWEEN 0 AND 1e9 THEN tip END AS tip,
        CASE WHEN tolls BETWEEN 0 AND 1e9 THEN tolls END AS tolls,
        CASE WHEN congestion_fee BETWEEN 0 AND 1e9 THEN congestion_fee END AS congestion_fee,
        CASE WHEN cbd_fee BETWEEN 0 AND 1e9 THEN cbd_fee END AS cbd_fee,
        CASE WHEN total BETWEEN 0 AND 1e9 THEN total END AS total,
        CASE WHEN driver_pay BETWEEN 0 AND 1e9 THEN driver_pay END AS driver_pay
    ),
    CASE WHEN ride_seconds > 0 AND ride_seconds < 20 * 3600 THEN ride_seconds / 60 END AS minutes,
    -- A ride that was asked for three hours ahead is a reservation, and nobody waited that long.
    CASE WHEN has_wait AND waited_seconds >= 0 AND waited_seconds < 3 * 3600 THEN waited_seconds / 60 END AS wait_min,
    -- Speeds and distances are learnt only from trips of 30 seconds to 3 hours, at 1 to 130 km/h: 1 for those,
    -- else NULL, since multiplying by it is quicker than a CASE for each sum.
    CASE WHEN ride_seconds BETWEEN 30 AND 3 * 3600 AND timed.km * 3600 / ride_seconds BETWEEN 1 AND 130 THEN 1e0 END
        AS measured,
    -- A fingerprint in plain arithmetic, because hash() may differ between DuckDB's versions and marks are stored.
    xor(
        xor(pickup_us >> 6, try_cast(coalesce(ride_seconds, 0) * 2731 AS BIGINT)),
        coalesce(try_cast(abs(pickup_lat * 1e4) + abs(pickup_lon * 1e4) AS BIGINT), 0)
    ) & 65535 AS fingerprint,
    timed.total AS written_total,
    CASE
        WHEN broken THEN staging.fault('broken_row')
        WHEN filtered THEN staging.fault('filtered')
        WHEN NOT staging.is_time(pickup_at) THEN staging.fault('bad_time')
        -- Flex Fare trips (payment 0) can have negative amounts and reverse nothing.
        WHEN timed.total < 0 AND payment_code IS DISTINCT FROM 0 THEN staging.fault('reversal')
        WHEN origin IS NULL THEN staging.fault('unknown_area')
        WHEN repeated THEN staging.fault('repeated_ride')
    END AS fault
FROM timed;
