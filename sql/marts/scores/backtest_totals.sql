-- backtest_totals: The city's total in each slot of `backtests`, with the interval that `forecast` would have given.
-- Grain: one row for each model, slot and horizon.
-- Columns:
--   actual: The pickups that took place in the areas that were scored.
--   forecast: The expected pickups in those areas.
--   p10: The total that pickups stay under with a chance of 10%. NULL unless a saved model made the forecast.
--   p90: The total that pickups stay under with a chance of 90%. NULL unless a saved model made the forecast.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW backtest_totals AS
SELECT
    evaluation, model, slot, horizon, actual, total AS forecast,
    unnest(staging.total_interval(total, scale, slot_spread)),
    service,
    version,
    target
FROM staging.backtest_sums;
