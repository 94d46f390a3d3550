-- stored.forecast_scenarios: the paths that were drawn with a forecast.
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
    NULL::VARCHAR AS service
WHERE false;
