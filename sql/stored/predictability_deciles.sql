-- stored.predictability_deciles: the predictors' scores, a part for each service, step and q.
-- key = ["service", "step", "q"]
-- retention = { parent = "predictability" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.predictability_deciles AS
SELECT
    NULL::VARCHAR AS service,
    NULL::VARCHAR AS step,
    NULL::INTEGER AS q,
    NULL::INTEGER AS decile,
    NULL::VARCHAR AS predictor,
    NULL::INTEGER AS areas,
    NULL::INTEGER AS quiet_areas,
    NULL::DOUBLE AS pi_max,
    NULL::DOUBLE AS right_levels,
    NULL::DOUBLE AS smape_levels,
    NULL::DOUBLE AS smape,
    NULL::DOUBLE AS seconds,
    NULL::BIGINT AS n,
    NULL::TIMESTAMP AS trained_from,
    NULL::TIMESTAMP AS tested_from,
    NULL::VARCHAR AS logarithm
WHERE false;
