-- all_scores: How well each model did in every one of `evaluations`.
-- Grain: one row for each evaluation, model and horizon.
-- Columns:
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW all_scores AS
SELECT * EXCLUDE (differences, evaluated_at, run_by, verdict) FROM staging.kept_scores;
