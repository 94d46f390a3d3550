-- scores: How well each model did in its latest evaluation. `version` says which version was scored, since training
-- the model again leaves its scores in place.
-- Grain: one row for each model and horizon.
-- Columns:
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW scores AS
SELECT * EXCLUDE (differences, evaluated_at, run_by, verdict) FROM staging.latest_scores;
