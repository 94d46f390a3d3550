-- scores_by_hour: Each model's latest scores, by the hour in which a slot starts.
-- Grain: one row for each model, horizon and hour of the day.
CREATE OR REPLACE VIEW scores_by_hour AS
SELECT
    evaluation, model, horizon, hour(slot) AS hour,
    unnest(staging.score(scored, actual, forecast, median, p10, p90)),
    version,
    staging.target(any_value(target)) AS target
FROM stored.backtests
GROUP BY evaluation, model, horizon, hour, version;
