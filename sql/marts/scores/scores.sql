-- scores: How well each model did in its latest evaluation. `version` says which version was scored, since training
-- the model again leaves its scores in place.
-- Grain: one row for each model and horizon.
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
--   service: The service that was forecast, or those that were summed, joined by +.
--   first_slot: The first slot that was asked for.
--   last_slot: The last slot that was asked for.
CREATE OR REPLACE VIEW scores AS
SELECT
    evaluation,
    model,
    horizon,
    unnest(staging.score(scored, actual, forecast, median, p10, p90)),
    service,
    min(slot) AS first_slot,
    max(slot) AS last_slot,
    version
FROM stored.backtests
GROUP BY evaluation, model, horizon, service, version;
