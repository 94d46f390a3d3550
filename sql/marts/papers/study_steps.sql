-- study_steps: The error of hourly sums of forecasts, by step length, from each model's latest `study steps`.
-- Grain: one row for each model, step length and way of issuing, and one for the historical average.
-- Columns:
--   model: The kind of model that was studied. Compare only rows that share it.
--   forecaster: That model, or historical-average, which is scored on the same rows.
--   n: Rows scored: those that every variant could forecast.
--   rmse: The root of the mean squared error, in pickups.
--   smape: The mean of |actual - forecast| / (actual + forecast + 1), from 0 to 1.
--   step_minutes: The length of a step.
--   issued: "each step" sums forecasts of one step ahead, as Xu et al. do, so that shorter steps know more.
--     "on the hour" sums forecasts that were all issued as the hour began.
--   rmse_daily_sd: The standard deviation of the days' own RMSEs.
--   first_slot: The first slot that was scored.
--   last_slot: The last slot that was scored.
CREATE OR REPLACE VIEW study_steps AS
WITH by_day AS (
    SELECT model, forecaster, step_minutes, issued, rmse(actual, forecast) AS rmse
    FROM stored.study_steps
    GROUP BY model, forecaster, step_minutes, issued, slot::DATE
)
SELECT
    model,
    forecaster,
    step_minutes,
    issued,
    count(*) AS n,
    rmse(actual, forecast) AS rmse,
    smape(actual, forecast) AS smape,
    (
        SELECT stddev_samp(by_day.rmse) FROM by_day
        WHERE by_day.model = hours.model AND by_day.issued = hours.issued
            AND by_day.step_minutes IS NOT DISTINCT FROM hours.step_minutes
    ) AS rmse_daily_sd,
    min(slot) AS first_slot,
    max(slot) AS last_slot
FROM stored.study_steps AS hours
GROUP BY model, forecaster, step_minutes, issued;
