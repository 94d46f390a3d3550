-- scores_by_area: Each model's latest scores, area by area.
-- Grain: one row for each model, horizon and area.
CREATE OR REPLACE VIEW scores_by_area AS
SELECT
    evaluation, model, horizon, area,
    unnest(staging.score(scored, actual, forecast, median, p10, p90)),
    version,
    staging.target(any_value(target)) AS target
FROM stored.backtests
GROUP BY evaluation, model, horizon, area, version;
