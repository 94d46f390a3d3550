-- dispatch_shifts: The shifts of every simulation. An all-day taxi has one. A shift that crosses midnight is cut
-- there, or at its last pickup after that, so that the days of a week add up.
-- Grain: one row for each run and shift.
-- Columns:
--   run: The simulation's number in dispatch_runs.
--   taxi: The taxi's number in the run, from 1.
--   starts_at: When the shift starts.
--   ends_at: When it ends. No ride starts later.
--   area: Where it starts. NULL if that is where the taxi's last shift ended.
--   taxi_id: The taxi's id in the file of shifts or in the log. NULL for an all-day taxi.
--   hours: Its hours within the day replayed.
--   finished_at: ends_at, or the end of its last ride if that is later, up to the start of its next shift.
--   follows_advice: Whether the driver rebalances as the policy says.
CREATE OR REPLACE VIEW dispatch_shifts AS
WITH shifts AS (
    FROM stored.dispatch_shifts
    UNION ALL BY NAME
    -- Runs from before shifts were stored had all-day taxis.
    SELECT
        run,
        unnest(range(1, fleet + 1))::INTEGER AS taxi,
        day::TIMESTAMP AS starts_at,
        day + INTERVAL 1 DAY AS ends_at,
        true AS follows_advice
    FROM stored.dispatch_runs
    WHERE fleet_source IS NULL
)
SELECT
    run,
    taxi,
    starts_at,
    ends_at,
    area,
    taxi_id,
    greatest(epoch(least(ends_at, day + INTERVAL 1 DAY) - starts_at), 0) / 3600 AS hours,
    coalesce(finished_at, ends_at) AS finished_at,
    follows_advice
FROM shifts
JOIN stored.dispatch_runs USING (run);
