-- dispatch_waits_by_hour: Who is served badly: each simulation's waits, by the hour of the request.
-- Grain: one row for each run and hour with requests.
-- Columns:
--   run: The simulation's number in dispatch_runs.
--   requests: Requests made.
--   mean_wait_min: The mean of the minutes from request to pickup.
--   p95_wait_min: The wait that 95% of riders did not exceed, interpolated.
--   max_wait_min: The longest wait.
--   over_10_min: The share of riders who waited more than ten minutes.
CREATE OR REPLACE VIEW dispatch_waits_by_hour AS
SELECT
    run,
    hour(requested_at)::INTEGER AS hour,
    count(*) AS requests,
    avg(wait_min) AS mean_wait_min,
    quantile_cont(wait_min, 0.95) AS p95_wait_min,
    max(wait_min) AS max_wait_min,
    avg((wait_min > 10)::INTEGER) AS over_10_min
FROM dispatch_requests
GROUP BY ALL;
