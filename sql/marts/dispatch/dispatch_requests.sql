-- dispatch_requests: The requests of every simulation, and what became of each.
-- Grain: one row for each run and request.
-- Columns:
--   run: The simulation's number in dispatch_runs.
--   taxi: The number of the taxi that served it, from 1. NULL for a lost rider, as are the times after the request.
--   requested_at: The real request's time, else the real pickup's, or a seeded time in its slot where only flows
--     are known. In the run as-driven, NULL unless the log has it.
--   picked_up_at: When the taxi reached the rider.
--   dropped_off_at: When the ride ended.
--   wait_min: Minutes from the request to the pickup.
--   request: The request's number in the day, from 1. Runs of one command share it.
--   status: 'served', or 'lost' if no taxi came before the rider left or the last shift ended.
--   lost_at: When a lost rider gave up.
--   km: The length of the ride, or of the ride that a lost rider wanted.
--   fare: Its fare: the trip's own, or else by the tariff. A lost rider's is not earned.
CREATE OR REPLACE VIEW dispatch_requests AS
SELECT
    run,
    taxi,
    origin,
    destination,
    requested_at,
    picked_up_at,
    dropped_off_at,
    epoch(picked_up_at - requested_at) / 60 AS wait_min,
    request,
    if(picked_up_at IS NULL, 'lost', 'served') AS status,
    lost_at,
    km,
    fare
FROM stored.dispatch_requests;
