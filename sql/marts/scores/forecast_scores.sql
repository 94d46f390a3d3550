-- forecast_scores: How the forecasts that were issued have done: the scores of `forecast_outcomes`.
-- Grain: one row for each model, service, day of the slot and horizon.
-- Columns:
--   n: Forecasts scored.
--   smape: The mean of |actual - forecast| / (actual + forecast + 1).
--   rmse: The root mean squared error.
--   coverage_80: The share of actuals from p10 to p90.
--   average_rmse: The historical average's RMSE, where it has a forecast.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW forecast_scores AS
SELECT
    model,
    slot::DATE AS day,
    horizon,
    count(*) AS n,
    smape(actual, forecast) AS smape,
    rmse(actual, forecast) AS rmse,
    avg(forecast - actual) AS bias,
    avg((actual BETWEEN p10 AND p90)::INTEGER) AS coverage_80,
    rmse(actual, average) AS average_rmse,
    service,
    staging.one_version(version) AS version,
    target
FROM forecast_outcomes
GROUP BY ALL;
