-- stored.study_steps: the hourly sums of each variant in each model's latest `study steps`.
-- key = ["model"]
-- retention = {}
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.study_steps AS
SELECT
    NULL::VARCHAR AS model,
    NULL::VARCHAR AS forecaster,
    NULL::INTEGER AS step_minutes,
    NULL::VARCHAR AS issued,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::INTEGER AS actual,
    NULL::DOUBLE AS forecast
WHERE false;
