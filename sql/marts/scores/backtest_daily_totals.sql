-- backtest_daily_totals: The city's total in each whole day of `backtests`, with the interval that `forecast` would
-- have given. It has rows only if the evaluation's horizon spans a day, and none for a day when the clocks change.
-- Grain: one row for each model, issue time and day.
-- Columns:
--   issued_at: When the forecast was made. It knows every slot before this time and nothing later.
--   horizon: The horizon of the day's first slot: 1 for a forecast that was issued at the day's own midnight.
--   actual: The pickups that took place in the areas that were scored.
--   forecast: The expected pickups in those areas.
--   p10: The total that pickups stay under with a chance of 10%. NULL unless a saved model made the forecast.
--   p90: The total that pickups stay under with a chance of 90%. NULL unless a saved model made the forecast.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW backtest_daily_totals AS
SELECT
    evaluation, model, issued_at, slot::DATE AS day,
    min(horizon) AS horizon,
    sum(actual)::BIGINT AS actual,
    sum(total) AS forecast,
    unnest(staging.total_interval(sum(total), sum(scale), max(day_spread))),
    service,
    version,
    target
FROM staging.backtest_sums
GROUP BY evaluation, model, issued_at, slot::DATE, service, version, target
HAVING count(*) * epoch(step()) = 86400;
