-- staging.backtest_scores(of_evaluation): the scores of staging.backtests_of, as stored.scores keeps them.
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
    FROM staging.backtests_of(of_evaluation)
    GROUP BY evaluation, model, horizon, service, version
),
compared AS (
    SELECT
        evaluation, model, horizon,
        list({'other': other, 'difference': difference, 'low': low, 'high': high, 'days': days} ORDER BY other)
            AS differences
    FROM staging.rmse_differences(of_evaluation, false)
    GROUP BY ALL
)
SELECT own.* EXCLUDE (folds), 1 - own.rmse / nullif(average.rmse, 0) AS skill, own.folds, differences
FROM measured AS own
LEFT JOIN (FROM measured WHERE staging.is_average(model)) AS average USING (evaluation, horizon)
LEFT JOIN compared
    ON compared.evaluation = own.evaluation AND compared.model = own.model AND compared.horizon = own.horizon;
