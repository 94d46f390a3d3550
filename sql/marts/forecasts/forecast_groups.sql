-- forecast_groups: The forecast for groups of areas, such as boroughs, from each model's last `forecast --by` for each
-- attribute. Those groups add up to `forecast_totals`. Their rows go when a newer forecast replaces the one they sum.
-- Grain: one row for each model, service, attribute, group and slot.
-- Columns:
--   name: The value of the attribute that the group's areas share. NULL for the areas that have none.
--   forecast: The expected pickups, summed over the model's areas in the group.
--   p10: The count that the group stays at or under with a chance of at least 10%. NULL for a baseline.
--   p90: The count that the group stays at or under with a chance of at least 90%. NULL for a baseline.
--   attribute: The column of `areas` that was given to --by.
--   issued_at: When the forecast was made. It knows every slot before this time and nothing later.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW forecast_groups AS
SELECT name, slot, forecast, p10, p90, attribute, model, issued_at, horizon, service, version, target
FROM stored.forecast_groups;
