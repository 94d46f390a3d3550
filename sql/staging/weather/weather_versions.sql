-- staging.weather_versions: each slot's weather as it stood whenever more became known, such as when a day's
-- figures fill in what the hourly ones lack. A model takes the last version with known_at up to its issue time.
CREATE OR REPLACE VIEW staging.weather_versions AS
WITH in_slots AS (
    SELECT
        * REPLACE (greatest(known_at, slot + step()) AS known_at),
        epoch(least(stop, slot + step()) - greatest(start, slot)) AS seconds,
        seconds / epoch(stop - start) AS share
    FROM (SELECT *, unnest(range(time_bucket(step(), start), stop, step())) AS slot FROM staging.weather_by_rank)
),
best AS (
    SELECT
        slot, version, seconds, share,
        arg_min(COLUMNS('temperature_c|precipitation_mm|wind_kmh|rain|snow|fog|thunder'), rank),
        greatest(
            arg_min(known_at, rank) FILTER (temperature_c IS NOT NULL),
            arg_min(known_at, rank) FILTER (precipitation_mm IS NOT NULL),
            arg_min(known_at, rank) FILTER (wind_kmh IS NOT NULL),
            arg_min(known_at, rank) FILTER (rain IS NOT NULL),
            arg_min(known_at, rank) FILTER (snow IS NOT NULL),
            arg_min(known_at, rank) FILTER (fog IS NOT NULL),
            arg_min(known_at, rank) FILTER (thunder IS NOT NULL)
        ) AS last_used
    FROM in_slots
    JOIN (SELECT DISTINCT slot, known_at AS version FROM in_slots) USING (slot)
    WHERE known_at <= version
    GROUP BY slot, version, utc, seconds, share
)
SELECT
    slot,
    round(weighted_avg(temperature_c, seconds), 6) AS temperature_c,
    round(sum(precipitation_mm * share), 12) AS precipitation_mm,
    round(weighted_avg(wind_kmh, seconds), 6) AS wind_kmh,
    bool_or(COLUMNS('rain|snow|fog|thunder')),
    coalesce(sum(seconds) FILTER (precipitation_mm IS NOT NULL), 0) / 60 AS precipitation_minutes,
    version AS known_at
FROM best
GROUP BY slot, version
HAVING max(last_used) = version;
