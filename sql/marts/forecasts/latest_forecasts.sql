-- latest_forecasts: Each model's newest issue for each service. One is left out once the model has a newer issue for
-- a sum that includes that service, or if it is for a sum that `demand` no longer has and the model has a newer one.
-- Grain: one row for each model, service, area and slot.
-- Columns:
--   issued_at: When the forecast was made. It knows every slot before this time and nothing later.
--   forecast: The expected number of pickups.
--   median: The median of the forecast distribution. A baseline repeats its forecast here.
--   p10: The count that pickups stay at or under with a chance of at least 10%. NULL for a baseline.
--   p90: The count that pickups stay at or under with a chance of at least 90%. NULL for a baseline.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW latest_forecasts AS
SELECT *
FROM forecasts
SEMI JOIN staging.latest_issues USING (model, service, issued_at);
