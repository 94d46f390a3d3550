-- backtests_30_minutes: `backtests`, summed over the 30 minutes from each issue. It needs a step that divides 30
-- minutes, and an evaluation that reaches that far: `evaluate --horizon 3` for steps of 10 minutes. Otherwise it is
-- empty. An issue counts only if all its steps were scored.
-- Grain: one row for each model, issue time and area.
-- Columns:
--   issued_at: When the forecast was made, which is when the 30 minutes start.
--   actual: The pickups that took place in those 30 minutes.
--   forecast: The expected number of pickups in those 30 minutes.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW backtests_30_minutes AS
SELECT
    evaluation, model, slot - (horizon - 1) * step() AS issued_at, area,
    sum(actual)::INTEGER AS actual, sum(forecast) AS forecast, service, version
FROM backtests
WHERE target = 'pickups' AND horizon * epoch(step()) <= 1800
GROUP BY evaluation, model, issued_at, area, service, version
HAVING count(forecast) * epoch(step()) = 1800;
