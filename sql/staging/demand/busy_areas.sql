-- staging.busy_areas(of_service, first_slot, stop_at, min_daily): the areas with pickups in a period, and at least
-- `min_daily` of them a day.
CREATE OR REPLACE MACRO staging.busy_areas(of_service, first_slot, stop_at, min_daily) AS TABLE
SELECT area
FROM staging.demand_rates(of_service, first_slot, stop_at)
GROUP BY area
HAVING sum(rate) > 0 AND sum(rate) * (86400 / epoch(step())) >= min_daily * count(*);
