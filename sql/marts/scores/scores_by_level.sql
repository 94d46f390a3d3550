-- scores_by_level: Each model's latest scores, by how many pickups took place.
-- Grain: one row for each model, horizon and level of demand.
-- Columns:
--   level: The fewest actual pickups in the band: 0, 1, 2, 5, 10, 20, 50, 100, 200 or 500. It runs up to the next.
CREATE OR REPLACE VIEW scores_by_level AS
SELECT
    evaluation, model, horizon, level,
    unnest(staging.score(scored, actual, forecast, median, p10, p90)),
    version,
    staging.target(any_value(target)) AS target
FROM stored.backtests
ASOF JOIN staging.demand_levels ON actual >= level
GROUP BY evaluation, model, horizon, level, version;
