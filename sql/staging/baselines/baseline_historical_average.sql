-- staging.baseline_historical_average(of_service, first_issue, stop_at, furthest, of_target):
-- the five-week average, over the weeks that are known at issue.
CREATE OR REPLACE MACRO staging.baseline_historical_average(
    of_service, first_issue, stop_at, furthest, of_target := 'pickups'
) AS TABLE
SELECT asked.issued_at, means.area, asked.slot, asked.horizon, means.forecast
FROM staging.forecast_steps(first_issue, stop_at, furthest) AS asked
JOIN staging.five_week_average(
    of_service, first_issue, stop_at + furthest * step(), staging.weeks_ahead(furthest), of_target := of_target
) AS means ON means.slot = asked.slot AND means.weeks_ahead = staging.weeks_ahead(asked.horizon);
