-- demand: Pickups and drop-offs, summed over the services in the settings. A quiet slot has a zero, and a slot
-- that the data does not cover has no row.
-- Grain: one row for each area that has any pickups and each slot in `slots`.
CREATE OR REPLACE VIEW demand AS
SELECT area, slot, pickups, dropoffs
FROM stored.demand
UNION ALL
SELECT late.area, covered.slot, 0, CASE WHEN covered.has_dropoffs THEN coalesce(early.dropoffs, 0) END
FROM stored.late_areas AS late
JOIN staging.covered_slots AS covered ON date_trunc('month', covered.slot) = late.month AND covered.service IS NULL
LEFT JOIN stored.early_dropoffs AS early ON early.area = late.area AND early.slot = covered.slot;
