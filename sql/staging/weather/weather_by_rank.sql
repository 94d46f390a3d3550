-- staging.weather_by_rank: the stations' mean for each piece of time and rank of source. Where files repeat a
-- station's hour, each figure comes from the last one ingested that has it. Pieces of an hour are cut to line
-- up with any shorter ones.
CREATE OR REPLACE VIEW staging.weather_by_rank AS
WITH shortest AS (SELECT min(stop - start) AS length FROM stored.weather),
pieces AS (
    SELECT * REPLACE (
        cut AS utc, start + (cut - utc) AS start, start + (cut - utc) + length AS stop,
        precipitation_mm * (epoch(length) / epoch(stop - start)) AS precipitation_mm
    )
    FROM (SELECT *, unnest(range(utc, utc + (stop - start), length)) AS cut FROM stored.weather, shortest)
),
by_station AS (
    SELECT
        rank, utc, start, stop,
        arg_max(known_at, source_id) AS known_at,
        arg_max(COLUMNS('temperature_c|precipitation_mm|wind_kmh|rain|snow|fog|thunder'), source_id)
    FROM pieces
    GROUP BY station, rank, utc, start, stop
)
SELECT
    rank, utc, start, stop,
    max(known_at) AS known_at,
    avg(COLUMNS('temperature_c|precipitation_mm|wind_kmh')),
    bool_or(COLUMNS('rain|snow|fog|thunder'))
FROM by_station
GROUP BY rank, utc, start, stop;
