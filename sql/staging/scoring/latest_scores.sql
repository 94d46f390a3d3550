-- staging.latest_scores: the kept scores of each model's latest evaluation, which is the one whose rows are stored.
CREATE OR REPLACE VIEW staging.latest_scores AS
FROM staging.kept_scores SEMI JOIN (SELECT DISTINCT evaluation, model FROM stored.backtests) USING (evaluation, model);
