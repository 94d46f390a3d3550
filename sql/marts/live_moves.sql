-- live_moves: The moves advised for a real fleet. Replays do not write here.
-- Grain: one row for each taxi to move now.
-- Columns:
--   issued_at: When the move was advised, in local time.
--   taxi: The taxi's id in the fleet.
--   purpose: 'pickup' for a drive to a rider, or 'rebalance' for one towards expected demand.
--   km: The length of the drive.
CREATE OR REPLACE VIEW live_moves AS
SELECT issued_at, taxi, purpose, origin, destination, km FROM stored.live_moves;
