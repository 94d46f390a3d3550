-- demand: Pickups and drop-offs, summed over the services in the settings. A quiet slot has a zero, and a slot
-- that the data does not cover has no row. Nor has an area and slot whose pickups are unknown.
-- Grain: one row for each area that has any pickups and each slot in `slots`, less those in `unknown_counts`.
CREATE OR REPLACE VIEW demand AS
SELECT area, slot, pickups, dropoffs
FROM stored.demand
UNION ALL
SELECT
    late.area, covered.slot, 0,
    CASE WHEN covered.has_dropoffs AND unknown.area IS NULL THEN coalesce(early.dropoffs, 0) END
FROM stored.late_areas AS late
JOIN staging.covered_slots AS covered ON date_trunc('month', covered.slot) = late.month AND covered.service IS NULL
LEFT JOIN stored.early_dropoffs AS early ON early.area = late.area AND early.slot = covered.slot
LEFT JOIN staging.unknown_demand(NULL) AS unknown ON unknown.area = late.area AND unknown.slot = covered.slot
WHERE unknown.has_pickups IS NOT false;
