-- dispatch_activity: What the fleet is doing at the start of each minute, as in Fig. 11 of Xu et al. (2018).
-- Grain: one row for each run and minute, from the day's midnight to the next, or to the last drop-off if later.
-- Columns:
--   run: The simulation's number in dispatch_runs.
--   minute: The moment of the count.
--   at_work: Taxis that are not idle: the sum of the next three.
--   occupied: Taxis with a rider on board.
--   to_rider: Taxis driving to a rider.
--   rebalancing: Taxis driving towards expected demand.
--   idle: Taxis standing free on their shifts.
--   waiting: Riders who have asked and are neither picked up nor lost yet.
--   on_duty: Taxis on a shift, or finishing a ride after it.
CREATE OR REPLACE VIEW dispatch_activity AS
WITH spells AS (
    SELECT run, 'occupied' AS state, picked_up_at AS starts, dropped_off_at AS stops FROM dispatch_requests
    UNION ALL
    SELECT run, 'waiting', requested_at, coalesce(picked_up_at, lost_at) FROM dispatch_requests
    UNION ALL
    SELECT run, 'on_duty', starts_at, finished_at FROM dispatch_shifts WHERE taxi_id IS NOT NULL
    UNION ALL
    SELECT run, purpose, left_at, arrived_at FROM dispatch_moves
),
edges AS (
    SELECT run, state, unnest([starts, stops]) AS moment, unnest([1, -1]) AS change
    FROM spells
    WHERE starts <= stops
),
changes AS (
    SELECT run, date_trunc('minute', moment + INTERVAL 59 SECOND) AS minute, state, sum(change) AS change
    FROM edges
    GROUP BY ALL
    UNION ALL
    SELECT run, unnest([day::TIMESTAMP, day + INTERVAL 1439 MINUTE]), NULL, 0 FROM stored.dispatch_runs
),
minutes AS (
    SELECT run, unnest(generate_series(min(minute), max(minute), INTERVAL 1 MINUTE)) AS minute
    FROM changes
    GROUP BY run
),
counts AS (
    SELECT
        run,
        minute,
        sum(sum(if(state = 'occupied', change, 0))) OVER so_far::INTEGER AS occupied,
        sum(sum(if(state = 'pickup', change, 0))) OVER so_far::INTEGER AS to_rider,
        sum(sum(if(state = 'rebalance', change, 0))) OVER so_far::INTEGER AS rebalancing,
        sum(sum(if(state = 'waiting', change, 0))) OVER so_far::INTEGER AS waiting,
        sum(sum(if(state = 'on_duty', change, 0))) OVER so_far::INTEGER AS on_shift
    FROM minutes
    LEFT JOIN changes USING (run, minute)
    GROUP BY run, minute
    WINDOW so_far AS (PARTITION BY run ORDER BY minute)
)
SELECT
    run,
    minute,
    occupied + to_rider + rebalancing AS at_work,
    occupied,
    to_rider,
    rebalancing,
    -- A real log's shared rides put one taxi in two rides at once.
    greatest(if(shifts IS NULL, fleet, on_shift) - at_work, 0) AS idle,
    waiting,
    idle + at_work AS on_duty
FROM counts
JOIN stored.dispatch_runs USING (run);
