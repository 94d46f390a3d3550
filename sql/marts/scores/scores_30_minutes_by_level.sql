-- scores_30_minutes_by_level: `scores_30_minutes`, by how many pickups took place in the 30 minutes.
-- Grain: one row for each model and level of demand.
-- Columns:
--   level: The fewest actual pickups in the band: 0, 1, 2, 5, 10, 20, 50, 100, 200 or 500. It runs up to the next.
--   n: Sums scored: one for each area and issue.
--   rmse: The root of the mean squared error, in pickups in 30 minutes.
--   mae: The mean absolute error, in pickups in 30 minutes.
CREATE OR REPLACE VIEW scores_30_minutes_by_level AS
SELECT
    evaluation, model, level, count(*) AS n, smape(actual, forecast) AS smape, rmse(actual, forecast) AS rmse,
    avg(abs(actual - forecast)) AS mae, version
FROM backtests_30_minutes
ASOF JOIN staging.demand_levels ON actual >= level
GROUP BY evaluation, model, level, version;
