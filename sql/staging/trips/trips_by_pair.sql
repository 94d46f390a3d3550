-- staging.trips_by_pair: what ingest stores of a trip file as stored.flow_rollup.
CREATE OR REPLACE VIEW staging.trips_by_pair AS
WITH grouped AS (
    SELECT
        number,
        origin,
        destination,
        count(*) AS trips,
        count(measured) AS measured,
        sum(measured * km) AS km,
        sum(measured * minutes) AS minutes,
        min(fingerprint) AS mark
    FROM staging.rollup_rows
    WHERE fault IS NULL AND NOT is_unserved
    GROUP BY ALL
)
SELECT * EXCLUDE (number), staging.tick_start(number) AS tick
FROM grouped;
