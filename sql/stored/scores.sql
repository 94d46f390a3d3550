-- stored.scores: the scores of each evaluation of demand, which outlive its rows in stored.backtests. What is said of
-- the evaluation as a whole is repeated in each of its rows.
-- key = []
-- retention = { owner = "model" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.scores AS
SELECT
    NULL::INTEGER AS evaluation,
    NULL::VARCHAR AS model,
    NULL::INTEGER AS horizon,
    NULL::BIGINT AS n,
    NULL::DOUBLE AS smape,
    NULL::DOUBLE AS rmse,
    NULL::DOUBLE AS mae,
    NULL::DOUBLE AS smape_median,
    NULL::DOUBLE AS coverage_80,
    NULL::DOUBLE AS poisson_floor,
    NULL::BIGINT AS missed,
    NULL::VARCHAR AS service,
    NULL::TIMESTAMP AS first_slot,
    NULL::TIMESTAMP AS last_slot,
    NULL::INTEGER AS version,
    NULL::VARCHAR AS target,
    NULL::DOUBLE AS bias,
    NULL::DOUBLE AS pinball,
    NULL::DOUBLE AS skill,
    NULL::INTEGER AS folds,
    NULL::STRUCT(other VARCHAR, difference DOUBLE, low DOUBLE, high DOUBLE, days BIGINT)[] AS differences,
    NULL::TIMESTAMP AS evaluated_at,
    NULL::VARCHAR AS run_by,
    NULL::VARCHAR AS verdict,
    NULL::VARCHAR AS demand  -- the setting that it was made under
WHERE false;
