-- live_moves: The moves that the latest `dispatch --state` advised for a real fleet.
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
CREATE OR REPLACE VIEW live_moves AS
SELECT issued_at, taxi, purpose, origin, destination, km, minutes, expected_pickups, request, policy, model, version
FROM stored.live_moves;
