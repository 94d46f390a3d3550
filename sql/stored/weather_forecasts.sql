-- stored.weather_forecasts: stored.weather_issues by slot, and in the order of the slots.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.weather_forecasts AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::TIMESTAMP AS issued_at,
    NULL::TIMESTAMP AS slot,
    NULL::DOUBLE AS temperature_c,
    NULL::DOUBLE AS precipitation_mm,
    NULL::DOUBLE AS precipitation_minutes,
    NULL::DOUBLE AS wind_kmh,
    NULL::BOOLEAN AS rain,
    NULL::BOOLEAN AS snow,
    NULL::BOOLEAN AS fog,
    NULL::BOOLEAN AS thunder
WHERE false;
