-- staging.backtests_of(of_evaluation): an evaluation's rows of stored.backtests. With NULL, those of the evaluations by
-- earlier releases, which stored no scores.
CREATE OR REPLACE MACRO staging.backtests_of(of_evaluation) AS TABLE
FROM stored.backtests WHERE CASE WHEN of_evaluation IS NULL THEN target IS NULL ELSE evaluation = of_evaluation END;
