-- forecast_outcomes: The forecasts that were issued, beside what then happened. It follows revisions of the data.
-- Grain: one row for each row of `forecasts` whose slot has passed, but for the hour that autumn repeats.
-- Columns:
--   issued_at: When the forecast was made.
--   actual: The pickups that took place.
--   forecast: The expected number of pickups.
--   median: The median of the forecast distribution.
--   p10: Its first decile. NULL for a baseline.
--   p90: Its last decile. NULL for a baseline.
--   average: The historical average. NULL if it has no earlier week, or the forecast is for one service of several.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW forecast_outcomes AS
WITH summed AS (FROM staging.summed_services),
issued AS MATERIALIZED (
    SELECT *, service = (FROM summed) AS is_demand
    FROM forecasts
    SEMI JOIN (FROM slots WHERE stretch = 1) USING (slot)
),
actuals AS (
    SELECT (FROM summed) AS service, area, slot, pickups, dropoffs
    FROM demand
    WHERE slot IN (SELECT slot FROM issued WHERE is_demand)
    UNION ALL
    SELECT service, area, slot, pickups, dropoffs
    FROM demand_by_service
    WHERE service IN (SELECT service FROM issued WHERE NOT is_demand) AND slot IN (SELECT slot FROM issued)
),
averages AS (
    SELECT area, slot, forecast AS average, true AS is_demand, 'pickups' AS target
    FROM staging.five_week_average(NULL, (SELECT min(slot) FROM issued), (SELECT max(slot) + step() FROM issued), 1)
    UNION ALL
    SELECT area, slot, forecast, true, 'dropoffs'
    FROM staging.five_week_average(
        NULL, (SELECT min(slot) FROM issued WHERE target = 'dropoffs'),
        (SELECT max(slot) + step() FROM issued WHERE target = 'dropoffs'), 1, of_target := 'dropoffs'
    )
)
SELECT
    model, issued_at, area, slot, horizon, if(target = 'pickups', pickups, dropoffs) AS actual, forecast, median,
    p10, p90, average, service, version, target
FROM issued
JOIN actuals USING (service, area, slot)
LEFT JOIN averages USING (area, slot, is_demand, target)
WHERE actual IS NOT NULL;
