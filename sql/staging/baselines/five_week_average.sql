-- staging.five_week_average(of_service, first_slot, stop_at, furthest_week, of_target): the mean of the same slot in
-- the five weeks before, over those that the data covers. Seen from more than a week away the latest of them are not
-- known yet, so there is a row for each weeks_ahead from 1 to furthest_week.
CREATE OR REPLACE MACRO staging.five_week_average(
    of_service, first_slot, stop_at, furthest_week, of_target := 'pickups'
) AS TABLE
WITH asked AS (
    SELECT slot, weeks_ahead, slot - to_weeks(weeks_back) AS earlier
    FROM slots_between(first_slot, stop_at)
    CROSS JOIN (SELECT unnest(range(1, furthest_week + 1)) AS weeks_ahead)
    JOIN (SELECT unnest([1, 2, 3, 4, 5]) AS weeks_back) ON weeks_back >= weeks_ahead
)
SELECT rates.area, asked.slot, asked.weeks_ahead, avg(rates.rate) AS forecast
FROM asked
JOIN staging.demand_rates(of_service, first_slot - INTERVAL 35 DAYS, stop_at, of_target := of_target) AS rates
    ON rates.slot = asked.earlier
GROUP BY rates.area, asked.slot, asked.weeks_ahead;
