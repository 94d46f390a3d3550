-- plans: Every roster that `taxiduck plan` has made, with what it is expected to do.
-- Grain: one row for each plan.
-- Columns:
--   issued_at: The moment as of which it was made. It knows nothing later.
--   driver_hours: The real hours on the road within its days, without breaks.
--   cost: By the costs in the [fleet] table, as in dispatch_runs. NULL if none was set.
--   profit: revenue less cost.
--   starts_at: Its first midnight.
--   ends_at: The midnight after its last day.
--   revenue: The fares expected.
--   shifts: The number of shifts.
--   people: The number of drivers who work them.
--   peak_taxis: The most drivers on a shift at once, with those on a break.
--   constant_fleet: About how many taxis would give the same service if they were on the road all day. NULL if none would.
--   objective: 'hours' for the fewest driver hours, or 'profit'.
--   serve: The share to serve. NULL if only profit counted.
--   within_min: The minutes within which a rider must be reached.
--   floor: The least share to serve in any hour. 0 for none.
--   max_taxis: The cap on peak_taxis, if any.
--   drivers_file: The file that named the drivers, or 'the drivers frame', if any.
--   shortfall: Which limit keeps it from its target or floor, in words. NULL if none does.
--   gap: The integer program's gap: the share by which its objective may be worse than the best.
--   policy: The dispatch policy that it assumes.
--   travel: The kind of travel that it assumes.
--   compliance: The share of drivers who are taken to follow advice.
--   demand_factor: The requests, as a multiple of the forecast's.
--   model: The model whose scenarios it was made from.
--   seed: The seed of all that is drawn at random.
--   searched_days: The synthetic days that were simulated to choose the roster.
--   checked_days: The other ones, that were simulated to check it.
--   made_by: 'plan' for the command, or 'refresh'.
CREATE OR REPLACE VIEW plans AS
WITH hours AS (
    SELECT
        plan,
        sum(drivers * length) AS driver_hours,
        sum(expected_requests) AS expected_requests,
        sum(expected_served) / sum(expected_requests) AS expected_served_share
    FROM stored.plan_hours
    GROUP BY plan
),
roster AS (
    SELECT plan, count(*) AS shifts, count(DISTINCT taxi) AS people FROM stored.plan_shifts GROUP BY plan
)
SELECT
    plan,
    issued_at,
    driver_hours,
    expected_served_share,
    cost,
    revenue - cost AS profit,
    starts_at,
    ends_at,
    expected_requests,
    served_share_p10,
    served_share_p90,
    revenue,
    shifts,
    people,
    peak_taxis,
    constant_fleet,
    objective,
    serve,
    within_min,
    floor,
    max_taxis,
    drivers_file,
    shortfall,
    gap,
    policy,
    travel,
    compliance,
    demand_factor,
    model,
    version,
    seed,
    searched_days,
    checked_days,
    made_by
FROM stored.plans
JOIN hours USING (plan)
JOIN roster USING (plan);
