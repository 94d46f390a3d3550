-- scores_30_minutes: How well each model forecast the next 30 minutes' pickups: the scores of `backtests_30_minutes`.
-- Grain: one row for each model.
-- Columns:
--   n: Sums scored: one for each area and issue.
--   rmse: The root of the mean squared error, in pickups in 30 minutes.
--   mae: The mean absolute error, in pickups in 30 minutes.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW scores_30_minutes AS
SELECT
    evaluation, model, count(*) AS n, smape(actual, forecast) AS smape, rmse(actual, forecast) AS rmse,
    avg(abs(actual - forecast)) AS mae, sqrt(avg(actual)) AS poisson_floor, service, version
FROM backtests_30_minutes
GROUP BY evaluation, model, service, version;
