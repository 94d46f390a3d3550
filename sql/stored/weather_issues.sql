-- stored.weather_issues: every issue that a source of weather forecasts holds, in pieces of up to an hour, with its
-- stations averaged. Times are UTC, so that it outlasts a change of step or time zone after its file is overwritten.
-- `source_id` is the version of the file that brought the issue.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.weather_issues AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::TIMESTAMP AS issued_utc,
    NULL::TIMESTAMP AS utc,
    NULL::INTEGER AS seconds,
    NULL::DOUBLE AS temperature_c,
    NULL::DOUBLE AS precipitation_mm,
    NULL::DOUBLE AS wind_kmh,
    NULL::BOOLEAN AS rain,
    NULL::BOOLEAN AS snow,
    NULL::BOOLEAN AS fog,
    NULL::BOOLEAN AS thunder
WHERE false;
