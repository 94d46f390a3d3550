-- stored.forecasts: every forecast that was issued.
-- key = ["issued_at", "model", "service"]
-- retention = { owner = "model", setting = "keep", age = "issued_at", clock = "data" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.forecasts AS
SELECT
    NULL::VARCHAR AS model,
    NULL::TIMESTAMP AS issued_at,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::INTEGER AS horizon,
    NULL::DOUBLE AS forecast,
    NULL::DOUBLE AS median,
    NULL::DOUBLE AS p10,
    NULL::DOUBLE AS p90,
    NULL::DOUBLE AS dispersion,
    NULL::FLOAT AS slot_spread,  -- of the city's total: see staging.total_interval
    NULL::FLOAT AS day_spread,
    NULL::VARCHAR AS service,
    NULL::INTEGER AS version,
    NULL::VARCHAR AS demand,  -- the setting that it was made under
    NULL::VARCHAR AS target  -- NULL if an earlier release made it, which means pickups
WHERE false;
