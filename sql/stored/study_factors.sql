-- stored.study_factors: the forecasts of each variant in each model's latest `study factors`.
-- key = ["model"]
-- retention = {}
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.study_factors AS
SELECT
    NULL::VARCHAR AS model,
    NULL::VARCHAR AS forecaster,
    NULL::VARCHAR AS paper_table,
    NULL::VARCHAR AS paper_row,
    NULL::VARCHAR AS inputs,
    NULL::INTEGER AS target_minutes,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::INTEGER AS actual,
    NULL::DOUBLE AS forecast
WHERE false;
