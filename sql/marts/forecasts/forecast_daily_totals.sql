-- forecast_daily_totals: The city's total in each day of `forecasts`, with an interval, over the slots forecast.
-- Grain: one row for each model, service, issue time and day.
-- Columns:
--   issued_at: When the forecast was made. It knows every slot before this time and nothing later.
--   slots: How many of the day's slots were forecast.
--   whole_day: Whether that is all of them.
--   forecast: The expected pickups, summed over the model's areas and those slots.
--   p10: The total that pickups stay under with a chance of 10%. NULL unless one version or pretrained made it.
--   p90: The total that pickups stay under with a chance of 90%. NULL unless one version or pretrained made it.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW forecast_daily_totals AS
WITH days AS (
    SELECT
        model, issued_at, slot::DATE AS day, service, target,
        count(*) AS slots, sum(total) AS total, sum(scale) AS scale,
        -- A shorter forecast may have replaced the day's first slots, but the last slot's spread is for all of them.
        CASE WHEN count(DISTINCT coalesce(version, 0)) = 1 THEN last(day_spread ORDER BY slot) END AS spread,
        staging.one_version(version) AS version
    FROM staging.forecast_sums
    GROUP BY ALL
),
skipped AS (SELECT slot::DATE AS day, count(*) AS skipped FROM staging.stretched_slots WHERE stretch = 0 GROUP BY ALL)
SELECT
    model, issued_at, day, slots,
    (slots + coalesce(skipped, 0)) * epoch(step()) = 86400 AS whole_day,
    total AS forecast,
    unnest(staging.total_interval(total, scale, spread)),
    service,
    version,
    target
FROM days
LEFT JOIN skipped USING (day);
