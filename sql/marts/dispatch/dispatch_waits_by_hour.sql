-- dispatch_waits_by_hour: Who is served badly: each simulation's waits, by the hour of the request.
-- Grain: one row for each run and hour with requests.
-- Columns:
--   run: The simulation's number in dispatch_runs.
--   requests: Requests made.
--   mean_wait_min: The mean of the minutes from request to pickup.
--   p95_wait_min: The wait that 95% of riders did not exceed, interpolated.
--   max_wait_min: The longest wait.
--   over_10_min: The share of riders who waited more than ten minutes.
--   lost: Riders who were not served. The waits are those of the others.
CREATE OR REPLACE VIEW dispatch_waits_by_hour AS
SELECT run, hour(coalesce(requested_at, picked_up_at))::INTEGER AS hour, unnest(staging.waits(wait_min, status))
FROM dispatch_requests
GROUP BY run, hour;
