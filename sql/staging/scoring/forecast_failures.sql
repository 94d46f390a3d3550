-- staging.forecast_failures(of_model, of_horizon): where and when a backtest missed by more than chance allows. Chance
-- is the model's own spread, or Poisson noise if it states none. A NULL area, day or hour means all of them.
--
-- Each area, day and hour of the day is tested, and each area's days and hours, for a total that is 'too low' or
-- 'too high'. Each area is also tested for 'erratic' errors, which cancel in a total: are its counts likelier under
-- three times the variance? `evidence` is a log likelihood ratio, which a right forecast takes past x with a chance of
-- at most exp(-x), however small the counts (Chernoff's bound for totals, and Markov's for the rest). A total can err
-- two ways. So the bar for a 5% chance of naming anything at all is ln(2 * tests / 0.05), after Bonferroni.
CREATE OR REPLACE MACRO staging.forecast_failures(of_model, of_horizon) AS TABLE
WITH counts AS NOT MATERIALIZED (
    SELECT
        area, slot, actual, forecast,
        -- An average of a few weeks can be 0, and one pickup there must not count as impossible.
        greatest(forecast, if(actual > 0, 0.05, 1e-9)) AS expected,
        expected * (1 + greatest(coalesce(dispersion, 0) * expected, 1e-4)) AS variance
    FROM backtests WHERE model = of_model AND horizon = of_horizon
),

-- Areas err together, so the city's variance is that of its own band, whose p90 is 1.2816 deviations out.
city AS (
    SELECT slot, actual, forecast, greatest(of_areas, ((p90 - forecast) / 1.2816) ^ 2) AS variance
    FROM backtest_totals JOIN (SELECT slot, sum(variance) AS of_areas FROM counts GROUP BY slot) USING (slot)
    WHERE model = of_model AND horizon = of_horizon
),

totals AS (
    SELECT area, slot::DATE AS day, hour(slot) AS hour, sum(actual) AS came, sum(forecast) AS due, sum(variance) AS spread
    FROM counts GROUP BY GROUPING SETS ((area), (area, day), (area, hour))
    UNION ALL
    SELECT NULL, slot::DATE AS day, hour(slot) AS hour, sum(actual), sum(forecast), sum(variance)
    FROM city GROUP BY GROUPING SETS ((day), (hour))
),

tested AS (
    SELECT
        area, day, hour, if(came > due, 'too low', 'too high') AS fault, came, due,
        -- For the same reason, a forecast that was too low gets one pickup's grace.
        staging.deviance_residual(
            greatest(came, 1e-9), greatest(due, least(due + 1, came), 1e-9), greatest((spread - due) / (due + 1) ^ 2, 1e-9)
        ) ^ 2 / 2 AS evidence,
        NULL AS times_chance
    FROM totals
    UNION ALL
    SELECT
        area, NULL, NULL, 'erratic', sum(actual), sum(forecast),
        sum(
            staging.count_log_likelihood(actual, expected, 3 * variance)
            - staging.count_log_likelihood(actual, expected, variance)
        ),
        sqrt(sum((actual - forecast) ^ 2) / sum(variance))
    FROM counts GROUP BY area
)

SELECT area, day, hour, fault, came::BIGINT AS actual, due AS forecast, times_chance, evidence
FROM tested
QUALIFY evidence > ln(2 * count(*) OVER () / 0.05) AND coalesce(times_chance > 1, true);
