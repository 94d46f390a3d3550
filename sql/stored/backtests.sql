-- stored.backtests: every row that a model was asked for in its latest evaluation. The forecast is NULL where it had
-- none, and a row is scored only if every model of that evaluation had one.
-- key = ["model"]
-- retention = { owner = "model" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.backtests AS
SELECT
    NULL::INTEGER AS evaluation,
    NULL::VARCHAR AS model,
    NULL::VARCHAR AS service,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::INTEGER AS horizon,
    NULL::INTEGER AS actual,
    NULL::DOUBLE AS forecast,
    NULL::DOUBLE AS median,
    NULL::DOUBLE AS p10,
    NULL::DOUBLE AS p90,
    NULL::DOUBLE AS dispersion,
    NULL::FLOAT AS slot_spread,  -- of the city's total: see staging.total_interval
    NULL::FLOAT AS day_spread,
    NULL::BOOLEAN AS scored,
    NULL::INTEGER AS version,
    NULL::VARCHAR AS demand,  -- the setting that it was made under
    NULL::VARCHAR AS target,  -- NULL if an earlier release made it, which means pickups
    NULL::INTEGER AS fold
WHERE false;
