-- live_best_areas: Where one more idle taxi would soonest find a fare, given the fleet at the latest advice.
-- Grain: one row for each area as its own destination, and for each of the best few others.
-- Columns:
--   issued_at: The time of the latest advice, in local time.
--   origin: Where the taxi is.
--   destination: Where it would wait.
--   km: The length of the drive. 0 for staying.
--   minutes: The time that the drive should take. 0 for staying.
--   minutes_to_fare: The expected time until a rider is on board, with the drive. A time over 120 counts as 120.
--   idle_taxis: The taxis that are advised to stay in the destination.
CREATE OR REPLACE VIEW live_best_areas AS
SELECT issued_at, origin, destination, km, minutes, minutes_to_fare, idle_taxis
FROM stored.live_best_areas;
