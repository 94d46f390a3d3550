-- scores_by_fold: Each model's latest scores in each fold, if they are from `evaluate --folds`.
-- Grain: one row for each model, horizon and fold.
-- Columns:
--   fold: The fold's number, from 1. Its models learnt from the data before its first slot.
CREATE OR REPLACE VIEW scores_by_fold AS
SELECT
    evaluation, model, horizon, fold, min(slot) AS first_slot, max(slot) AS last_slot,
    unnest(staging.score(scored, actual, forecast, median, p10, p90)),
    target
FROM stored.backtests
WHERE fold IS NOT NULL
GROUP BY evaluation, model, horizon, fold, target;
