-- staging.weather_as_known(first_slot, stop_at, fresh_for): for each slot, the newest of each figure that was known
-- when the slot ended, unless it is of a slot more than `fresh_for` earlier.
CREATE OR REPLACE MACRO staging.weather_as_known(first_slot, stop_at, fresh_for) AS TABLE
WITH carried AS (
    SELECT
        unnest(range(slot, slot + fresh_for + INTERVAL 1 SECOND, step())) AS seen_in,
        known_at,
        (slot, known_at) AS recency,
        temperature_c,
        precipitation_mm * 60 / nullif(precipitation_minutes, 0) AS mm_an_hour,
        wind_kmh,
        rain,
        snow,
        fog,
        thunder
    FROM staging.weather_versions
    WHERE slot >= first_slot - fresh_for AND slot < stop_at
)
SELECT seen_in AS slot, arg_max(COLUMNS('temperature_c|mm_an_hour|wind_kmh|rain|snow|fog|thunder'), recency)
FROM carried
WHERE known_at <= seen_in + step() AND seen_in >= first_slot AND seen_in < stop_at
GROUP BY seen_in;
