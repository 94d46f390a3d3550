-- forecast_scenarios: Paths that demand may take, from `forecast --scenarios`. Their areas and steps are correlated.
-- Issuing a forecast again for the same model, service and time replaces those of its slots.
-- Grain: one row for each model, service, issue time, scenario, area and slot.
-- Columns:
--   issued_at: When the forecast was made. It knows every slot before this time and nothing later.
--   scenario: The path's number, from 1. All are equally likely.
--   pickups: The pickups that were drawn.
--   seed: The seed with which the paths were drawn.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW forecast_scenarios AS
SELECT
    model, issued_at, scenario, area, slot, horizon, pickups, seed, service, version, staging.target(target) AS target
FROM stored.forecast_scenarios;
