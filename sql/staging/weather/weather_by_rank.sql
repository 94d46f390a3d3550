-- staging.weather_by_rank: the stations' mean for each piece of time and rank of source. Where files repeat a
-- station's hour, each figure comes from the last one ingested that has it.
CREATE OR REPLACE VIEW staging.weather_by_rank AS
WITH by_station AS (
    SELECT
        rank, utc, start, stop,
        arg_max(known_at, source_id) AS known_at,
        arg_max(COLUMNS('temperature_c|precipitation_mm|wind_kmh|rain|snow|fog|thunder'), source_id)
    FROM stored.weather
    GROUP BY station, rank, utc, start, stop
)
SELECT
    rank, utc, start, stop,
    max(known_at) AS known_at,
    avg(COLUMNS('temperature_c|precipitation_mm|wind_kmh')),
    bool_or(COLUMNS('rain|snow|fog|thunder'))
FROM by_station
GROUP BY rank, utc, start, stop;
