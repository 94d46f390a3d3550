-- staging.baseline_last_week(of_service, first_issue, stop_at, furthest, of_target):
-- the same slot of the latest week that is known at issue.
CREATE OR REPLACE MACRO staging.baseline_last_week(
    of_service, first_issue, stop_at, furthest, of_target := 'pickups'
) AS TABLE
SELECT asked.issued_at, rates.area, asked.slot, asked.horizon, rates.rate AS forecast
FROM staging.forecast_steps(first_issue, stop_at, furthest) AS asked
JOIN staging.demand_rates(of_service, first_issue - INTERVAL 7 DAYS, stop_at, of_target := of_target) AS rates
    ON rates.slot = asked.slot - to_weeks(staging.weeks_ahead(asked.horizon));
