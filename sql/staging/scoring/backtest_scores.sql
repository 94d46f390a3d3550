-- staging.backtest_scores(of_evaluation): the scores of an evaluation whose rows are in stored.backtests. With NULL,
-- those of the evaluations by earlier releases, which stored no scores.
CREATE OR REPLACE MACRO staging.backtest_scores(of_evaluation) AS TABLE
WITH measured AS MATERIALIZED (
    SELECT
        evaluation, model, horizon,
        unnest(staging.score(scored, actual, forecast, median, p10, p90)),
        service, min(slot) AS first_slot, max(slot) AS last_slot, version,
        staging.target(any_value(target)) AS target,
        avg(forecast - actual) FILTER (scored) AS bias,
        avg(
            staging.pinball(actual, p10, 0.1) + staging.pinball(actual, median, 0.5) + staging.pinball(actual, p90, 0.9)
        ) FILTER (scored) / 3 AS pinball,
        max(fold) AS folds
    FROM stored.backtests
    WHERE CASE WHEN of_evaluation IS NULL THEN target IS NULL ELSE evaluation = of_evaluation END
    GROUP BY evaluation, model, horizon, service, version
)
SELECT own.* EXCLUDE (folds), 1 - own.rmse / nullif(average.rmse, 0) AS skill, own.folds
FROM measured AS own
LEFT JOIN (FROM measured WHERE staging.is_average(model)) AS average USING (evaluation, horizon);
