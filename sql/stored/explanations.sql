-- stored.explanations: the parts of the forecasts that `explain` was last asked about. It keeps a fixed number.
-- key = []
-- retention = { owner = "model" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.explanations AS
SELECT
    NULL::INTEGER AS explanation,
    NULL::VARCHAR AS model,
    NULL::TIMESTAMP AS issued_at,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::INTEGER AS horizon,
    NULL::INTEGER AS position,
    NULL::VARCHAR AS part,
    NULL::DOUBLE AS amount,
    NULL::VARCHAR AS detail,
    NULL::DOUBLE AS forecast,
    NULL::BIGINT AS actual,
    NULL::VARCHAR AS summary,
    NULL::VARCHAR AS service,
    NULL::INTEGER AS version,
    NULL::VARCHAR AS target,
    NULL::VARCHAR AS demand  -- the setting that it was made under
WHERE false;
