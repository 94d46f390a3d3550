-- staging.baseline_zero(of_service, first_issue, stop_at, furthest, of_target):
-- no pickups anywhere. It shows how much of a score is owed to empty areas.
CREATE OR REPLACE MACRO staging.baseline_zero(
    of_service, first_issue, stop_at, furthest, of_target := 'pickups'
) AS TABLE
SELECT asked.issued_at, places.area, asked.slot, asked.horizon, 0::DOUBLE AS forecast
FROM staging.forecast_steps(first_issue, stop_at, furthest) AS asked
CROSS JOIN (SELECT DISTINCT area FROM demand_of(of_service)) AS places;
