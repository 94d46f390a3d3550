-- staging.backtest_sums: the scored rows of each backtest, summed over areas.
CREATE OR REPLACE VIEW staging.backtest_sums AS
SELECT
    evaluation, model, slot, horizon, service, version, staging.target(target) AS target,
    slot - (horizon - 1) * step() AS issued_at,
    sum(actual)::BIGINT AS actual,
    sum(forecast) AS total,
    staging.total_scale(forecast, dispersion) AS scale,
    max(slot_spread) AS slot_spread,
    max(day_spread) AS day_spread
FROM stored.backtests
WHERE scored
GROUP BY evaluation, model, slot, horizon, service, version, staging.target(target);
