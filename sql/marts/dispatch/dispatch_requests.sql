-- dispatch_requests: The requests of every simulation, and how each was served.
-- Grain: one row for each run and request.
-- Columns:
--   run: The simulation's number in dispatch_runs.
--   taxi: The number of the taxi that served it, from 1.
--   requested_at: The real trip's pickup time, or a seeded time in its slot where only flows are known.
--   picked_up_at: When the taxi reached the rider.
--   dropped_off_at: When the ride ended.
--   wait_min: Minutes from the request to the pickup.
--   request: The request's number in the day, from 1. Runs of one command share it.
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
    request
FROM stored.dispatch_requests;
