-- forecast_windows: The pickups expected over 30 minutes from each slot of `latest_forecasts`, as the drivers' map
-- shows them. A window is the fewest whole steps that last 30 minutes, so it is one step where steps are longer.
-- An issue that is only for a later day does not displace one that still covers the present.
-- Grain: one row for each model, service, area and slot from which a whole window is forecast.
-- Columns:
--   issued_at: When the forecast was made.
--   starts_at: The start of the window.
--   ends_at: Its end.
--   forecast: The expected number of pickups in the window.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW forecast_windows AS
SELECT
    model,
    issued_at,
    area,
    slot AS starts_at,
    max(slot) OVER ahead + step() AS ends_at,
    sum(forecast) OVER ahead AS forecast,
    service,
    CASE WHEN min(version) OVER ahead = max(version) OVER ahead THEN version END AS version
FROM staging.running_forecasts
WINDOW ahead AS (
    PARTITION BY model, service, area ORDER BY horizon
    RANGE BETWEEN CURRENT ROW AND ceil(1800 / epoch(step()))::INTEGER - 1 FOLLOWING
)
QUALIFY count(*) OVER ahead = ceil(1800 / epoch(step()));
