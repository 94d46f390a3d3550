-- dispatch_runs: Every simulated day, with its settings and its results. `keep_dispatch_runs` in taxiduck.toml lets
-- old ones expire.
-- Grain: one row for each simulation.
-- Columns:
--   run: The simulation's number, from 1.
--   day: The day replayed.
--   policy: The dispatch policy, or 'as-driven' for what a log with taxi ids shows that the fleet really did.
--   model: The forecast that the policy read: a saved model, a baseline, 'latest-rate' or 'oracle', if any.
--   fleet: The number of taxis that work on the day.
--   lookahead: Minutes of forecast that the policy read. NULL if it reads none.
--   requests: Requests made.
--   served: Requests picked up.
--   mean_wait_min: The mean of the minutes from request to pickup, over the riders served.
--   p95_wait_min: The wait that 95% of riders did not exceed, interpolated.
--   empty_km_per_taxi: Distance driven empty, to riders and to rebalance, over the fleet's size.
--   solve_seconds: Wall-clock time that the policy spent deciding.
--   max_wait_min: The longest wait.
--   fleet_floor: The most taxis in use at once, were every request served at once from its own area.
--   travel: 'observed' for recorded durations and speeds, 'calibrated' for pickups that vary too, or 'paper' for
--     64 km/h and free pickups inside an area.
--   pickup_minutes: The time of a pickup inside an area. With calibrated travel, a typical one.
--   pickup_km: The distance of a pickup inside an area.
--   request_times: 'recorded' from trips, 'seeded' within each slot from flows, 'mixed', or 'synthetic' on a day
--     after the data.
--   seed: The seed of all that is drawn at random.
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
--   lost: Riders whom no taxi reached before they left, or before the last shift ended.
--   served_share: served over requests.
--   driver_hours: The hours of all shifts within the day. An all-day taxi has 24.
--   utilisation: The share of driver_hours with a rider on board. A ride that crosses midnight counts up to then.
--   revenue: The fares of the riders served, before tips, tolls and taxes.
--   cost: cost_per_km for each km, empty or occupied, and cost_per_hour for driver_hours. NULL if neither was set.
--   profit: revenue less cost.
--   avoidable_cost_min: The mean wait, and 0.7 minutes for each empty km per ride, less what no policy avoids: half a
--     minute and, unless travel is calibrated, a pickup inside an area.
--   empty_km: The distance that all taxis drove empty.
--   ride_km: The distance that they drove with riders.
--   overtime_hours: The hours by which rides ran past the ends of shifts, before midnight. They are not in cost.
--   fleet_source: 'given' or 'default' for all-day taxis, 'search' for --target-wait, or 'shifts'.
--   shifts: The file of shifts, 'the shifts frame', 'observed', or a plan such as 'plan@3'. NULL for all-day taxis.
--   patience_min: The minutes that riders wait before they leave, on average. NULL if they never leave.
--   patience_spread: The standard deviation of their patience, over its mean.
--   compliance: The share of drivers who follow advice.
--   demand_factor: The requests, as a multiple of the real ones.
--   max_move_minutes: The longest rebalancing drive that the policy makes. NULL if it has no such setting.
--   fares: 'recorded' from trips, by the 'tariff', or 'mixed'.
--   cost_per_km: As set in the [fleet] table of taxiduck.toml.
--   cost_per_hour: As set there.
CREATE OR REPLACE VIEW dispatch_runs AS
WITH waits AS (
    SELECT
        run,
        count(*) AS requests,
        count(picked_up_at) AS served,
        avg(wait_min) AS mean_wait_min,
        quantile_cont(wait_min, 0.95) AS p95_wait_min,
        max(wait_min) AS max_wait_min,
        stddev_pop(wait_min) AS sd_wait_min,
        -- A lost rider earns nothing, but a run from before fares were stored has no revenue.
        sum(fare * (status = 'served')::INTEGER) AS revenue,
        sum(km * (status = 'served')::INTEGER) AS ride_km
    FROM dispatch_requests
    GROUP BY run
),
shifts_worked AS (
    SELECT run, taxi, hours, starts_at, least(ends_at, midnight) AS ends_at, least(finished_at, midnight) AS finished_at
    FROM dispatch_shifts
    JOIN (SELECT run, day + INTERVAL 1 DAY AS midnight FROM stored.dispatch_runs) USING (run)
),
worked AS (
    SELECT run, sum(hours) AS driver_hours, sum(epoch(finished_at - ends_at)) / 3600 AS overtime_hours
    FROM shifts_worked
    GROUP BY run
),
rides AS (
    SELECT run, taxi, picked_up_at, dropped_off_at
    FROM stored.dispatch_requests
    SEMI JOIN (FROM stored.dispatch_runs WHERE policy <> 'as-driven') USING (run)
    UNION ALL
    -- Real rides may be shared, and the time that they overlap counts once.
    SELECT run, taxi, greatest(picked_up_at, max(dropped_off_at) OVER earlier), dropped_off_at
    FROM stored.dispatch_requests
    SEMI JOIN (FROM stored.dispatch_runs WHERE policy = 'as-driven') USING (run)
    WINDOW earlier AS (
        PARTITION BY run, taxi ORDER BY picked_up_at, request ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
),
occupied AS (
    SELECT run, sum(greatest(epoch(least(dropped_off_at, ends_at) - greatest(picked_up_at, starts_at)), 0)) AS seconds
    FROM rides
    JOIN shifts_worked USING (run, taxi)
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
    destinations_version,
    requests - served AS lost,
    served / requests AS served_share,
    driver_hours,
    coalesce(occupied.seconds, 0) / 3600 / driver_hours AS utilisation,
    revenue,
    CASE WHEN coalesce(cost_per_km, cost_per_hour) IS NOT NULL THEN
        coalesce(cost_per_km, 0) * (coalesce(driven.empty_km, 0) + ride_km) + coalesce(cost_per_hour, 0) * driver_hours
    END AS cost,
    revenue - cost AS profit,
    mean_wait_min + 0.7 * coalesce(driven.empty_km, 0) / nullif(served, 0)
        - 0.5 - if(travel = 'calibrated', 0, pickup_minutes + 0.7 * pickup_km) AS avoidable_cost_min,
    coalesce(driven.empty_km, 0) AS empty_km,
    ride_km,
    overtime_hours,
    fleet_source,
    shifts,
    patience_min,
    patience_spread,
    compliance,
    demand_factor,
    max_move_minutes,
    fares,
    cost_per_km,
    cost_per_hour
FROM stored.dispatch_runs
JOIN waits USING (run)
LEFT JOIN worked USING (run)
LEFT JOIN occupied USING (run)
LEFT JOIN driven USING (run);
