-- live_moves: The moves that `dispatch --state` or the server last advised for a real fleet.
-- Grain: one row for each taxi to move now.
-- Columns:
--   issued_at: When the move was advised, in local time.
--   taxi: The taxi's id in the fleet.
--   purpose: 'pickup' for a drive to a rider, or 'rebalance' for one towards expected demand.
--   km: The length of the drive.
--   minutes: The time that it should take.
--   expected_pickups: The pickups forecast in the destination over the next 30 minutes.
--   request: The rider to pick up: the id in the file of requests, or else the row's number. NULL when rebalancing.
--   policy: The dispatch policy.
--   model: The forecast behind it.
--   minutes_to_fare_go: The expected time until a rider is on board if the taxi goes, with the drive. A time over 120 counts as 120.
--   minutes_to_fare_stay: The same if it stays where it is, while the others follow their advice.
CREATE OR REPLACE VIEW live_moves AS
SELECT
    issued_at, taxi, purpose, origin, destination, km, minutes, expected_pickups, request, policy, model, version,
    minutes_to_fare_go, minutes_to_fare_stay
FROM stored.live_moves;
