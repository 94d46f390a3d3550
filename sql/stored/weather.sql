-- stored.weather: each source's weather in metric units, cut into pieces of an hour that line up across sources.
-- Where both the rows of a source and the step are shorter, so are its pieces, which then divide the hour.
-- `utc` tells autumn's two hours apart, and `start` and `stop` are wall-clock. `rank` is 1 for hourly observed,
-- 2 for hourly modelled, 3 for daily observed and 4 for daily modelled.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.weather AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::VARCHAR AS station,
    NULL::TINYINT AS rank,
    NULL::TIMESTAMP AS utc,
    NULL::TIMESTAMP AS start,
    NULL::TIMESTAMP AS stop,
    NULL::TIMESTAMP AS known_at,
    NULL::DOUBLE AS temperature_c,
    NULL::DOUBLE AS precipitation_mm,
    NULL::DOUBLE AS wind_kmh,
    NULL::BOOLEAN AS rain,
    NULL::BOOLEAN AS snow,
    NULL::BOOLEAN AS fog,
    NULL::BOOLEAN AS thunder
WHERE false;
