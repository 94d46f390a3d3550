-- dispatch_moves: The empty drives of every simulation. A pickup that takes no time or distance is no drive.
-- Grain: one row for each empty drive.
-- Columns:
--   run: The simulation's number in dispatch_runs.
--   taxi: The taxi's number in the run, from 1.
--   purpose: 'pickup' for a drive to a rider, or 'rebalance' for one towards expected demand.
--   left_at: When the taxi set off.
--   arrived_at: When it arrived.
--   km: The length of the drive.
--   request: The request driven to, as in dispatch_requests. NULL when rebalancing.
CREATE OR REPLACE VIEW dispatch_moves AS
SELECT
    run,
    taxi,
    if(request IS NULL, 'rebalance', 'pickup') AS purpose,
    origin,
    destination,
    left_at,
    arrived_at,
    km,
    request
FROM stored.dispatch_moves
WHERE km > 0 OR arrived_at > left_at OR origin <> destination;
