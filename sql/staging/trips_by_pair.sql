-- staging.trips_by_pair: what ingest stores of a trip file as stored.flow_rollup.
CREATE OR REPLACE VIEW staging.trips_by_pair AS
WITH grouped AS (
    SELECT
        source_id,
        staging.tick_number(pickup_at) AS number,
        origin,
        destination,
        count(*) AS trips,
        count(CASE WHEN measured THEN 1 END) AS measured,
        sum(CASE WHEN measured THEN km ELSE 0 END) AS km,
        sum(CASE WHEN measured THEN minutes ELSE 0 END) AS minutes,
        -- Plain arithmetic, because hash() may differ between DuckDB's versions and marks are stored.
        min(
            (
                epoch_us(pickup_at) // 1000000 * 40503
                + coalesce((minutes * 60)::BIGINT, 0) * 2731
                + coalesce(try_cast(abs(pickup_lat * 1e4) + abs(pickup_lon * 1e4) AS INTEGER), 0)
            ) & 65535
        ) AS mark
    FROM staging.checked_trips
    WHERE fault IS NULL
    GROUP BY ALL
)
SELECT * EXCLUDE (number), staging.tick_start(number) AS tick
FROM grouped;
