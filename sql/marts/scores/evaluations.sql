-- evaluations: The evaluations of models of demand. The latest thousand are kept, and any that `scores` still shows.
-- Grain: one row for each evaluation.
-- Columns:
--   evaluation: Its number, from 1.
--   evaluated_at: When it was made, in local time. NULL if an earlier release made it.
--   models: The names that were scored.
--   horizon: The furthest horizon that was scored.
--   run_by: The command that made it: 'evaluate' or 'refresh'. NULL if an earlier release made it.
--   verdict: Which model was best by RMSE, and whether that can be chance. NULL if an earlier release made it.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW evaluations AS
SELECT
    evaluation, evaluated_at, list(DISTINCT model ORDER BY model) AS models, min(first_slot) AS first_slot,
    max(last_slot) AS last_slot, max(horizon) AS horizon, folds, service, target, run_by, verdict
FROM staging.kept_scores
GROUP BY ALL;
