-- staging.busy_areas(of_service, first_slot, stop_at, min_daily, of_target): the areas with pickups, or drop-offs, in
-- a period, and at least `min_daily` of them a day.
CREATE OR REPLACE MACRO staging.busy_areas(of_service, first_slot, stop_at, min_daily, of_target := 'pickups') AS TABLE
SELECT area
FROM staging.demand_rates(of_service, first_slot, stop_at, of_target := of_target)
GROUP BY area
HAVING sum(rate) > 0 AND sum(rate) * (86400 / epoch(step())) >= min_daily * count(*);
