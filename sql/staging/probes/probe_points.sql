-- staging.probe_points(reports): the rules for a single GPS point.
-- `reports` names a table of taxi, local_at, instant (seconds on a clock that never changes), lat, lon, flag
-- and broken.
CREATE OR REPLACE MACRO staging.probe_points(reports) AS TABLE
WITH typed AS (
    SELECT
        * EXCLUDE (flag) REPLACE (nullif(trim(taxi), '') AS taxi),
        CASE
            WHEN try_cast(flag AS DOUBLE) IN (0, 1) THEN try_cast(flag AS DOUBLE) = 1
            WHEN lower(trim(flag)) IN ('true', 't', 'yes', 'y', 'occupied', 'hired', 'busy') THEN true
            WHEN lower(trim(flag)) IN ('false', 'f', 'no', 'n', 'vacant', 'empty', 'free') THEN false
        END AS occupied
    FROM query_table(reports)
),
checked AS (
    SELECT
        *,
        CASE
            WHEN broken OR taxi IS NULL OR occupied IS NULL OR instant IS NULL OR NOT staging.is_time(local_at)
                THEN 'unreadable_point'
            WHEN NOT coalesce(abs(lat) <= 90 AND abs(lon) <= 180 AND (lat != 0 OR lon != 0), false) THEN 'no_fix'
        END AS fault
    FROM typed
),
-- Of points at one instant the occupied one stays, so that the result never depends on the order of the rows.
once AS (
    SELECT
        * REPLACE (
            CASE WHEN lag(instant) OVER (PARTITION BY taxi ORDER BY instant, occupied DESC, lat, lon) = instant
                THEN 'repeated_point' END AS fault
        )
    FROM checked
    WHERE fault IS NULL
),
legs AS (
    SELECT
        *,
        staging.flat_km(lat, lon, lag(lat) OVER trace, lag(lon) OVER trace) AS km_in,
        staging.flat_km(lat, lon, lead(lat) OVER trace, lead(lon) OVER trace) AS km_out,
        instant - lag(instant) OVER trace AS seconds_in,
        lead(instant) OVER trace - instant AS seconds_out
    FROM once
    WINDOW trace AS (PARTITION BY taxi, fault ORDER BY instant)
)
SELECT
    taxi, local_at, instant, lat, lon, occupied,
    coalesce(
        fault,
        CASE WHEN staging.probe_jump(km_in, seconds_in) AND staging.probe_jump(km_out, seconds_out) THEN 'gps_jump' END
    ) AS fault
FROM legs
UNION ALL BY NAME
SELECT fault FROM checked WHERE fault IS NOT NULL;
