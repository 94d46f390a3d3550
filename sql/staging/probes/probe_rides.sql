-- staging.probe_rides(points): one row for each stretch of occupied points: a trip, or the fault that makes it none.
-- `points` names a table made by staging.probe_points. A spell is a stretch of one taxi's points with the same flag.
CREATE OR REPLACE MACRO staging.probe_rides(points) AS TABLE
WITH legs AS (
    SELECT
        *,
        occupied IS DISTINCT FROM lag(occupied) OVER trace AS changes,
        instant - lag(instant) OVER trace AS seconds_in,
        lead(instant) OVER trace - instant AS seconds_out,
        staging.flat_km(lat, lon, lead(lat) OVER trace, lead(lon) OVER trace) AS km_out
    FROM query_table(points)
    WHERE fault IS NULL
    WINDOW trace AS (PARTITION BY taxi ORDER BY instant)
),
numbered AS (
    SELECT *, sum(changes::INTEGER) OVER (PARTITION BY taxi ORDER BY instant ROWS UNBOUNDED PRECEDING) AS spell
    FROM legs
),
spells AS (
    SELECT
        taxi,
        spell,
        occupied,
        any_value({'at': local_at, 'lat': lat, 'lon': lon}) FILTER (changes) AS start,
        any_value(seconds_in) FILTER (changes) AS silence_before,
        count(*) AS reports,
        -- Up to the next spell's first point, and unknown for a taxi's last spell.
        CASE WHEN count(seconds_out) = count(*) THEN sum(seconds_out) END AS seconds,
        sum(km_out) AS km,
        max(seconds_out) AS longest_silence,
        bool_or(staging.probe_jump(km_out, seconds_out)) AS jumps
    FROM numbered
    GROUP BY taxi, spell, occupied
),
-- Flicker is a spell too short for a ride or for a change of riders, or one routine report with the wrong flag.
judged AS (
    SELECT
        *,
        spell > 1 AND coalesce(
            seconds < CASE WHEN occupied THEN 60 ELSE 30 END
                OR (reports = 1 AND seconds <= 150 AND abs(seconds - silence_before) <= seconds / 4),
            false
        ) AS flickers
    FROM spells
),
-- Through flicker the state before it holds, so a ride runs until the next steady vacant spell.
held AS (
    SELECT
        *,
        NOT flickers AND occupied IS DISTINCT FROM last_value(CASE WHEN NOT flickers THEN occupied END IGNORE NULLS)
            OVER (PARTITION BY taxi ORDER BY spell ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS opens
    FROM judged
),
states AS (
    SELECT
        taxi,
        state,
        any_value(occupied) FILTER (opens) AS occupied,
        any_value(start) FILTER (opens) AS start,
        any_value(silence_before) FILTER (opens) AS silence_before,
        sum(seconds) AS seconds,
        sum(km) AS km,
        max(longest_silence) AS longest_silence,
        bool_or(jumps) AS jumps
    FROM (SELECT *, sum(opens::INTEGER) OVER (PARTITION BY taxi ORDER BY spell) AS state FROM held)
    GROUP BY taxi, state
),
rides AS (
    -- Ten minutes of silence could hide a whole ride, so a change is placed neither in it nor, for a ride, after it.
    SELECT
        *,
        CASE WHEN longest_silence <= 600 THEN lead(start) OVER (PARTITION BY taxi ORDER BY state) END AS stop,
        CASE WHEN silence_before IS NULL THEN 'under_way' WHEN silence_before > 600 THEN 'gap' END AS fault
    FROM states
    QUALIFY occupied
)
SELECT
    taxi,
    start['at'] AS pickup_at,
    stop['at'] AS dropoff_at,
    start['lat'] AS pickup_lat,
    start['lon'] AS pickup_lon,
    stop['lat'] AS dropoff_lat,
    stop['lon'] AS dropoff_lon,
    CASE WHEN stop IS NOT NULL AND NOT jumps THEN km END AS km,
    CASE WHEN stop IS NOT NULL THEN seconds END AS seconds,
    fault
FROM rides
UNION ALL BY NAME
SELECT 'flicker' AS fault FROM held WHERE occupied AND NOT opens;
