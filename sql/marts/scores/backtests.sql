-- backtests: Each model's latest evaluation: what it would have forecast, beside what happened. The models of one
-- evaluation have the same rows. Rows that one of them could not forecast are counted in `scores`.
-- Grain: one row for each model, area, slot and horizon.
-- Columns:
--   actual: The pickups that took place.
--   forecast: The expected number of pickups.
--   median: The median of the forecast distribution. A baseline repeats its forecast here.
--   p10: The count that pickups stay at or under with a chance of at least 10%. NULL for a baseline.
--   p90: The count that pickups stay at or under with a chance of at least 90%. NULL for a baseline.
--   fold: With `evaluate --folds`, the fold's number, from 1.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW backtests AS
SELECT
    evaluation, model, area, slot, horizon, actual, forecast, median, p10, p90, dispersion, service, version,
    staging.target(target) AS target, fold
FROM stored.backtests
WHERE scored;
