-- scores_by_level: Each model's latest scores, by how many pickups took place.
-- Grain: one row for each model, horizon and level of demand.
-- Columns:
--   level: The fewest actual pickups in the band: 0, 1, 2, 5, 10, 20, 50, 100, 200 or 500. It runs up to the next.
--   evaluation: The number of the evaluation. Compare only rows that share it.
--   n: Rows scored: those that every model of the evaluation could forecast.
--   smape: The mean of |actual - forecast| / (actual + forecast + 1), from 0 to 1.
--   rmse: The root of the mean squared error, in pickups.
--   mae: The mean absolute error, in pickups.
--   smape_median: sMAPE of the median, which suits areas where most counts are zero.
--   coverage_80: The share of actuals from p10 to p90, both included. Whole counts put it above 0.8.
--   poisson_floor: The root of mean demand: the RMSE of a forecaster that knew every true Poisson rate.
--   missed: Rows that this model could not forecast. They are scored for no model of the evaluation.
CREATE OR REPLACE VIEW scores_by_level AS
SELECT
    evaluation, model, horizon, level,
    unnest(staging.score(scored, actual, forecast, median, p10, p90)),
    version
FROM stored.backtests
ASOF JOIN staging.demand_levels ON actual >= level
GROUP BY evaluation, model, horizon, level, version;
