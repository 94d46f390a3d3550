-- staging.trips_by_pair: what ingest stores of a trip file as stored.flow_rollup.
CREATE OR REPLACE VIEW staging.trips_by_pair AS
WITH grouped AS (
    SELECT
        staging.tick_number(pickup_at) AS number,
        origin,
        destination,
        count(*) AS trips,
        count(measured) AS measured,
        sum(measured * written_km) AS km,
        sum(measured * ride_seconds) AS seconds,
        -- A fingerprint in plain arithmetic, because hash() may differ between DuckDB's versions and marks are stored.
        min(
            xor(
                xor(epoch_us(pickup_at) >> 6, try_cast(coalesce(ride_seconds, 0) * 2731 AS BIGINT)),
                coalesce(try_cast(abs(pickup_lat * 1e4) + abs(pickup_lon * 1e4) AS BIGINT), 0)
            ) & 65535
        ) AS mark
    FROM staging.checked_trips
    WHERE fault IS NULL
    GROUP BY ALL
)
SELECT * EXCLUDE (number, seconds), seconds / 60 AS minutes, staging.tick_start(number) AS tick
FROM grouped;
