-- dispatch_comparison: Each policy against the best simple rule (nearest, refill or reactive), paired day by day on
-- the same riders and taxis. Where a day was replayed again with the same settings, the latest run counts. The best
-- rule is chosen for each measure, from those that share the most days with the policy. Editing the repeating
-- shifts or the tariff starts new rows, and profit counts only the days replayed with the policy's latest costs.
-- Grain: one row for each fleet and its conditions, policy and its settings, and measure.
-- Columns:
--   policy: The dispatch policy.
--   model: The forecast that it read, or several if the default differed between days.
--   measure: A column of dispatch_runs: avoidable_cost_min, mean_wait_min, empty_km_per_taxi, revenue or profit. Or
--     lost_share, which is 1 less served_share.
--   rule: The best simple rule by that measure.
--   days: The days that both were replayed on.
--   value: The policy's mean over those days.
--   rule_value: The rule's mean.
--   difference: The mean of the policy's value less the rule's.
--   low: The lower end of the difference's 95% interval, by Student's t over days. NULL for one day.
--   high: Its upper end.
--   is_headline: Whether this is the measure to judge by. Losing riders shortens waits, so it is lost_share where
--     riders leave, or where the shares that policies lose as shifts end differ by over a point on some day.
--     Otherwise it is avoidable_cost_min.
--   is_best_rule: Whether the policy is itself that rule.
--   fleet: The number of all-day taxis. NULL with shifts, or with each day's default fleet.
--   shifts: As in dispatch_runs, like the columns up to max_move_minutes.
--   patience_min: The minutes that riders wait, on average.
--   compliance: The share of drivers who follow advice.
--   demand_factor: The requests, as a multiple of the real ones.
--   travel: The kind of travel.
--   seed: The seed.
--   lookahead: Minutes of forecast that the policy read.
--   km_cost: The minutes of waiting that the policy took an empty km to be worth.
--   mends: The departures from the paper's algorithm.
--   max_move_minutes: The longest rebalancing drive.
--   rules_tried: How many of the simple rules were replayed on as many days.
--   runs: The policy's runs, in order of day.
--   rule_runs: The rule's runs.
--   is_synthetic: Whether the days were after the data. Those are never pooled with real ones.
CREATE OR REPLACE VIEW dispatch_comparison AS
WITH latest AS (
    SELECT
        *,
        {
            fleet: if(fleet_source IN ('default', 'shifts'), NULL, fleet),
            shifts: shifts,
            shifts_and_tariff: shifts_and_tariff,
            patience_min: patience_min,
            patience_spread: patience_spread,
            compliance: compliance,
            demand_factor: demand_factor,
            travel: travel,
            pickup: if(travel = 'calibrated', NULL, [pickup_minutes, pickup_km]),
            seed: seed,
            is_synthetic: request_times = 'synthetic',
            -- An earlier release's simulator gave other figures.
            is_current: fleet_source IS NOT NULL
        } AS conditions,
        {
            policy: policy,
            -- The default forecast can differ between days, as it does while the history is short.
            model: if(model_is_default, NULL, model),
            destinations: if(destinations IN ('usual', 'requests-so-far'), NULL, destinations),
            lookahead: lookahead,
            km_cost: km_cost,
            mends: mends,
            max_move_minutes: max_move_minutes
        } AS variant
    FROM dispatch_runs
    JOIN (SELECT run, model_is_default, inputs, shifts_and_tariff FROM stored.dispatch_runs) USING (run)
    WHERE target_wait_min IS NULL AND policy <> 'as-driven'
    QUALIFY run = max(run) OVER (PARTITION BY conditions, variant, day)
),

measured AS MATERIALIZED (
    SELECT
        run,
        day,
        conditions,
        variant,
        model,
        -- The data may have changed between two commands.
        coalesce(inputs, requests::VARCHAR) AS inputs,
        patience_min IS NOT NULL OR lost - min(lost) OVER (PARTITION BY conditions, day, inputs) > requests / 100
            AS loses_riders,
        [cost_per_km, cost_per_hour] AS prices,
        arg_max(prices, run) OVER (PARTITION BY conditions, variant) AS latest_prices,
        unnest(
            [
                {measure: 'avoidable_cost_min', value: avoidable_cost_min, sign: 1},
                {measure: 'lost_share', value: 1 - served_share, sign: 1},
                {measure: 'mean_wait_min', value: mean_wait_min, sign: 1},
                {measure: 'empty_km_per_taxi', value: empty_km_per_taxi, sign: 1},
                {measure: 'revenue', value: revenue, sign: -1},
                {measure: 'profit', value: profit, sign: -1}
            ],
            recursive := true
        )
    FROM latest
),

paired AS (
    SELECT
        own.conditions,
        own.variant,
        own.measure,
        rule.variant AS rival,
        string_agg(DISTINCT own.model, ', ' ORDER BY own.model) AS models,
        bool_or(own.loses_riders) AS loses_riders,
        count(*) AS days,
        avg(own.value) AS value,
        avg(rule.value) AS rule_value,
        avg(own.value - rule.value) AS difference,
        stddev_samp(own.value - rule.value) / sqrt(count(*)) AS standard_error,
        list(own.run ORDER BY own.day) AS runs,
        list(rule.run ORDER BY own.day) AS rule_runs,
        avg(rule.value * rule.sign) AS rank
    FROM measured AS own
    JOIN measured AS rule USING (conditions, day, inputs, measure)
    WHERE rule.variant.policy IN ('nearest', 'refill', 'reactive')
        AND rule.variant.model IS DISTINCT FROM 'oracle'
        AND own.value + rule.value IS NOT NULL
        AND (own.measure <> 'profit' OR own.prices = rule.prices AND own.prices = own.latest_prices)
    GROUP BY ALL
),

best AS (
    SELECT
        *,
        staging.t_quantile(days - 1) * standard_error AS margin,
        bool_or(loses_riders) OVER (PARTITION BY conditions) AS riders_are_at_stake,
        count(DISTINCT rival.policy) OVER (PARTITION BY conditions, variant, measure, days) AS rules_tried
    FROM paired
    QUALIFY row_number() OVER (
        PARTITION BY conditions, variant, measure ORDER BY days DESC, round(rank, 6), rule_runs
    ) = 1
)

SELECT
    variant.policy,
    models AS model,
    measure,
    rival.policy AS rule,
    days,
    value,
    rule_value,
    difference,
    difference - margin AS low,
    difference + margin AS high,
    measure = if(riders_are_at_stake, 'lost_share', 'avoidable_cost_min') AS is_headline,
    runs = rule_runs AS is_best_rule,
    conditions.fleet,
    conditions.shifts,
    conditions.patience_min,
    conditions.compliance,
    conditions.demand_factor,
    conditions.travel,
    conditions.seed,
    variant.lookahead,
    variant.km_cost,
    variant.mends,
    variant.max_move_minutes,
    rules_tried,
    runs,
    rule_runs,
    conditions.is_synthetic
FROM best;
