-- scores_by_slot: Each model's latest scores, over all areas in each slot.
-- Grain: one row for each model, horizon and slot.
CREATE OR REPLACE VIEW scores_by_slot AS
SELECT
    evaluation, model, horizon, slot,
    unnest(staging.score(scored, actual, forecast, median, p10, p90)),
    version,
    staging.target(any_value(target)) AS target
FROM stored.backtests
GROUP BY evaluation, model, horizon, slot, version;
