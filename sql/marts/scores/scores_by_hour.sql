-- scores_by_hour: Each model's latest scores, by the hour in which a slot starts.
-- Grain: one row for each model, horizon and hour of the day.
-- Columns:
--   evaluation: The number of the evaluation. Compare only rows that share it.
--   n: Rows scored: those that every model of the evaluation could forecast.
--   smape: The mean of |actual - forecast| / (actual + forecast + 1), from 0 to 1.
--   rmse: The root of the mean squared error, in pickups.
--   mae: The mean absolute error, in pickups.
--   smape_median: sMAPE of the median, which suits areas where most counts are zero.
--   coverage_80: The share of actuals from p10 to p90, both included. Whole counts put it above 0.8.
--   poisson_floor: The root of mean demand: the RMSE of a forecaster that knew every true Poisson rate.
--   missed: Rows that this model could not forecast. They are scored for no model of the evaluation.
CREATE OR REPLACE VIEW scores_by_hour AS
SELECT
    evaluation, model, horizon, hour(slot) AS hour,
    unnest(staging.score(scored, actual, forecast, median, p10, p90)),
    version
FROM stored.backtests
GROUP BY evaluation, model, horizon, hour, version;
