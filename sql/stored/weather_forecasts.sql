-- stored.weather_forecasts: each source's forecast weather, by slot.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.weather_forecasts AS
SELECT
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
