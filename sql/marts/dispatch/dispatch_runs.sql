-- dispatch_runs: Every simulated day, with its settings and its results. `keep_dispatch_runs` in taxiduck.toml lets
-- old ones expire.
-- Grain: one row for each simulation.
-- Columns:
--   run: The simulation's number, from 1.
--   day: The day replayed.
--   policy: The dispatch policy.
--   model: The forecast that the policy read: a saved model, a baseline, 'latest-rate' or 'oracle', if any.
--   fleet: The number of taxis.
--   lookahead: Minutes of forecast that the policy read. NULL if it reads none.
--   requests: Requests made.
--   served: Requests picked up.
--   mean_wait_min: The mean of the minutes from request to pickup.
--   p95_wait_min: The wait that 95% of riders did not exceed, interpolated.
--   empty_km_per_taxi: Distance driven empty, to riders and to rebalance, over the fleet's size.
--   solve_seconds: Wall-clock time that the policy spent deciding.
--   max_wait_min: The longest wait.
--   fleet_floor: The most taxis in use at once, were every request served at once from its own area.
--   travel: 'observed' for recorded durations and speeds, or 'paper' for 64 km/h and free pickups inside an area.
--   pickup_minutes: The time of a pickup inside an area.
--   pickup_km: The distance of a pickup inside an area.
--   request_times: 'recorded' from trips, 'seeded' within each slot from flows, or 'mixed'.
--   seed: The seed of whatever the data lacks: request times and unknown destinations.
--   sd_wait_min: The standard deviation of the wait, over riders.
--   sd_empty_km: The standard deviation of the distance driven empty, over taxis.
--   mean_decision_ms: The mean time of one minute's decision.
--   sd_decision_ms: Its standard deviation.
--   fallbacks: Solves that failed or ran out of time, and were replaced by a safe rule.
--   destinations: Where the policy expected riders to go: a destination model, 'usual', 'requests-so-far' or 'oracle'.
--   km_cost: The minutes of waiting that the policy took an empty km to be worth. NULL if it has no such setting.
--   mends: The departures from the paper's algorithm that were asked for, joined by +.
--   target_wait_min: The mean wait that a search for the smallest fleet aimed at. NULL for any other run.
--   destinations_version: The version of the saved destination model, if one was used.
CREATE OR REPLACE VIEW dispatch_runs AS
WITH waits AS (
    SELECT
        run,
        count(*) AS requests,
        count(picked_up_at) AS served,
        avg(wait_min) AS mean_wait_min,
        quantile_cont(wait_min, 0.95) AS p95_wait_min,
        max(wait_min) AS max_wait_min,
        stddev_pop(wait_min) AS sd_wait_min
    FROM dispatch_requests
    GROUP BY run
),
driven AS (
    SELECT run, sum(km) AS empty_km, sum(km * km) AS squares
    FROM (SELECT run, sum(km) AS km FROM dispatch_moves GROUP BY run, taxi)
    GROUP BY run
)
SELECT
    run,
    day,
    policy,
    model,
    fleet,
    lookahead,
    requests,
    served,
    mean_wait_min,
    p95_wait_min,
    coalesce(empty_km, 0) / fleet AS empty_km_per_taxi,
    solve_seconds,
    max_wait_min,
    fleet_floor,
    travel,
    pickup_minutes,
    pickup_km,
    request_times,
    seed,
    sd_wait_min,
    -- Taxis that never drove empty count too.
    sqrt(greatest(coalesce(squares / fleet - (empty_km / fleet) ^ 2, 0), 0)) AS sd_empty_km,
    mean_decision_ms,
    sd_decision_ms,
    fallbacks,
    destinations,
    km_cost,
    mends,
    target_wait_min,
    version,
    destinations_version
FROM stored.dispatch_runs
JOIN waits USING (run)
LEFT JOIN driven USING (run);
