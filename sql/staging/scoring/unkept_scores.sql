-- staging.unkept_scores: the scores of earlier releases' backtests that stored.scores does not have yet.
CREATE OR REPLACE VIEW staging.unkept_scores AS
FROM staging.backtest_scores(NULL) ANTI JOIN stored.scores USING (evaluation, model);
