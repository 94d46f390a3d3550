-- staging.kept_scores: the scores of every evaluation, with what is said of it as a whole.
CREATE OR REPLACE VIEW staging.kept_scores AS
SELECT * EXCLUDE (demand) FROM stored.scores UNION ALL BY NAME FROM staging.unkept_scores;
