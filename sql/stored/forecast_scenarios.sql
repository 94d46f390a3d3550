-- stored.forecast_scenarios: the paths that were drawn with a forecast.
-- key = ["issued_at", "model", "service"]
-- retention = { owner = "model", setting = "keep", age = "issued_at", clock = "data" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.forecast_scenarios AS
SELECT
    NULL::VARCHAR AS model,
    NULL::TIMESTAMP AS issued_at,
    NULL::INTEGER AS scenario,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::INTEGER AS horizon,
    NULL::BIGINT AS pickups,
    NULL::BIGINT AS seed,
    NULL::VARCHAR AS service,
    NULL::INTEGER AS version,
    NULL::VARCHAR AS demand,  -- the setting that it was made under
    NULL::VARCHAR AS target  -- NULL if an earlier release made it, which means pickups
WHERE false;
