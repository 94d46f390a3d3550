-- staging.baseline_last_slot(of_service, first_issue, stop_at, furthest, of_target):
-- the slot just before the issue, at every horizon.
CREATE OR REPLACE MACRO staging.baseline_last_slot(
    of_service, first_issue, stop_at, furthest, of_target := 'pickups'
) AS TABLE
WITH clock AS (
    -- Not simply a step back, since spring skips an hour.
    SELECT slot, lag(slot) OVER (ORDER BY slot) AS previous FROM slots_between(first_issue - INTERVAL 1 DAY, stop_at)
)
SELECT asked.issued_at, rates.area, asked.slot, asked.horizon, rates.rate AS forecast
FROM staging.forecast_steps(first_issue, stop_at, furthest) AS asked
JOIN clock ON clock.slot = asked.issued_at
JOIN staging.demand_rates(of_service, first_issue - INTERVAL 1 DAY, stop_at, of_target := of_target) AS rates
    ON rates.slot = clock.previous;
