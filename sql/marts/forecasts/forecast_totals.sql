-- forecast_totals: The city's total in each slot of `forecasts`, with an interval. Quantiles of areas cannot be summed.
-- Grain: one row for each model, service, issue time and slot.
-- Columns:
--   issued_at: When the forecast was made. It knows every slot before this time and nothing later.
--   forecast: The expected pickups, summed over the model's areas.
--   p10: The total that pickups stay under with a chance of 10%. NULL for baselines and outside forecasts.
--   p90: The total that pickups stay under with a chance of 90%. NULL for baselines and outside forecasts.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW forecast_totals AS
SELECT
    model, issued_at, slot, horizon, total AS forecast,
    unnest(staging.total_interval(total, scale, slot_spread)),
    service,
    version,
    target
FROM staging.forecast_sums;
