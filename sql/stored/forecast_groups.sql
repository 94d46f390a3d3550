-- stored.forecast_groups: each model's last `forecast --by` for each attribute.
-- key = ["model", "service", "attribute"]
-- retention = { owner = "model", setting = "keep", age = "issued_at", clock = "data" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.forecast_groups AS
SELECT
    NULL::VARCHAR AS name,
    NULL::TIMESTAMP AS slot,
    NULL::DOUBLE AS forecast,
    NULL::DOUBLE AS p10,
    NULL::DOUBLE AS p90,
    NULL::VARCHAR AS attribute,
    NULL::VARCHAR AS model,
    NULL::TIMESTAMP AS issued_at,
    NULL::INTEGER AS horizon,
    NULL::VARCHAR AS service,
    NULL::INTEGER AS version,
    NULL::VARCHAR AS target,
    NULL::VARCHAR AS checksum,  -- of the slot's forecasts of areas, which a reissue may change
    NULL::VARCHAR AS demand  -- the setting that it was made under
WHERE false;
