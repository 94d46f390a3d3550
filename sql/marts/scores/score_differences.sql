-- score_differences: Whether one model is really better than another that it met in its latest evaluation.
-- It is, if `high` is under zero. The interval comes from leaving out blocks of whole days in turn.
-- Grain: one row for each model, other model and horizon.
-- Columns:
--   other: The model that it is compared with.
--   difference: The model's RMSE less the other's, on the same rows. Under zero, the model did better.
--   low: The lower end of the difference's 95% interval. NULL if only one day was scored.
--   high: The upper end.
--   days: How many days were scored.
CREATE OR REPLACE VIEW score_differences AS
SELECT model, other, horizon, difference, low, high, days, evaluation, version, target
FROM (SELECT *, unnest(differences, max_depth := 2) FROM staging.latest_scores);
