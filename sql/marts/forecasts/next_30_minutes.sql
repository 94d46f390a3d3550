-- next_30_minutes: The pickups expected in the 30 minutes from each model's newest issue: the sum of its first steps.
-- It needs a step that divides 30 minutes. With any other, such as an hour, it is empty, since a part of a slot would
-- be a guess. A forecast that stops short of 30 minutes has no row.
-- An issue that is only for a later day does not displace one that still covers the present.
-- Grain: one row for each model, service and area.
-- Columns:
--   issued_at: When the forecast was made, which is when the 30 minutes start.
--   forecast: The expected number of pickups in those 30 minutes.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW next_30_minutes AS
SELECT model, issued_at, area, sum(forecast) AS forecast, service, staging.one_version(version) AS version
FROM staging.running_forecasts
WHERE horizon * epoch(step()) <= 1800
GROUP BY model, issued_at, area, service
HAVING count(forecast) * epoch(step()) = 1800;
