-- forecasts: Every forecast that was issued. Issuing one again for the same model, service and time replaces only the
-- slots that the new one has.
-- Grain: one row for each model, service, issue time, area and slot.
-- Columns:
--   issued_at: When the forecast was made. It knows every slot before this time and nothing later.
--   forecast: The expected number of pickups.
--   median: The median of the forecast distribution. A baseline repeats its forecast here.
--   p10: The count that pickups stay at or under with a chance of at least 10%. NULL for a baseline.
--   p90: The count that pickups stay at or under with a chance of at least 90%. NULL for a baseline.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW forecasts AS
SELECT
    model, issued_at, area, slot, horizon, forecast, median, p10, p90, dispersion, service, version,
    staging.target(target) AS target
FROM stored.forecasts;
