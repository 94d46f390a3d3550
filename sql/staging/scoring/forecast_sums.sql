-- staging.forecast_sums: each forecast's slots, summed over areas.
CREATE OR REPLACE VIEW staging.forecast_sums AS
SELECT
    model, issued_at, slot, horizon, service, version, staging.target(target) AS target,
    sum(forecast) AS total,
    staging.total_scale(forecast, dispersion) AS scale,
    max(slot_spread) AS slot_spread,
    max(day_spread) AS day_spread
FROM stored.forecasts
GROUP BY model, issued_at, slot, horizon, service, version, staging.target(target);
