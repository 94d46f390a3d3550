-- staging.forecast_failures(of_model, of_horizon): where and when a backtest missed by more than chance allows. A NULL
-- area, day or hour means all of them.
--
-- Chance is Poisson noise, plus one dispersion for all areas. Without it, busy areas would be named for a relative
-- error that all share. With each area's own, a model would be excused wherever it had learnt that it fails.
--
-- Each area, day and hour of the day is tested, and each area's days and hours, for a total that is 'too low' or
-- 'too high'. Each area is also tested for 'erratic' errors, which cancel in a total: are its counts likelier under
-- three times the variance? Such a row has the counts of its worst slot.
--
-- `evidence` is a log likelihood ratio, which Poisson counts take past x with a chance of at most exp(-x), however
-- small they are (Chernoff's bound for totals, and Markov's for the rest). A total can err two ways. So the bar for a
-- 5% chance of naming anything at all is ln(2 * tests / 0.05), after Bonferroni.
CREATE OR REPLACE MACRO staging.forecast_failures(of_model, of_horizon) AS TABLE
WITH own AS NOT MATERIALIZED (FROM backtests WHERE model = of_model AND horizon = of_horizon),

by_area AS (
    SELECT
        avg(forecast) >= 5 AS is_busy,
        sum(forecast ^ 2) AS weight,
        sum(dispersion * forecast ^ 2) / weight AS stated,
        sum((actual - forecast) ^ 2 - forecast) / weight AS seen
    FROM own GROUP BY area HAVING weight > 0
),

-- A baseline states no dispersion. It gets that of its median busy area, if there are enough to have a typical one.
typical AS (
    SELECT greatest(
        coalesce(
            sum(stated * weight) / sum(weight), if(count_if(is_busy) >= 5, median(seen) FILTER (is_busy), NULL)
        ),
        0
    ) AS shared_dispersion
    FROM by_area
),

counts AS NOT MATERIALIZED (
    SELECT
        area, slot, actual, forecast,
        -- An average of a few weeks can be 0, and one pickup there must not count as impossible.
        greatest(forecast, if(actual > 0, 0.05, 1e-9)) AS expected,
        expected * (1 + greatest(shared_dispersion * expected, 1e-4)) AS variance
    FROM own, typical
),

-- Areas err together, so the city's variance is that of its own band, whose p90 is 1.2816 deviations out.
city AS (
    SELECT slot, actual, forecast, greatest(of_areas, ((p90 - forecast) / 1.2816) ^ 2) AS variance
    FROM backtest_totals JOIN (SELECT slot, sum(variance) AS of_areas FROM counts GROUP BY slot) USING (slot)
    WHERE model = of_model AND horizon = of_horizon
),

totals AS (
    SELECT
        area, slot::DATE AS day, hour(slot) AS hour,
        sum(actual) AS actual, sum(forecast) AS forecast, sum(variance) AS variance
    FROM counts GROUP BY GROUPING SETS ((area), (area, day), (area, hour))
    UNION ALL
    SELECT NULL, slot::DATE AS day, hour(slot) AS hour, sum(actual), sum(forecast), sum(variance)
    FROM city GROUP BY GROUPING SETS ((day), (hour))
),

erratic AS (
    SELECT
        area,
        sum(ratio) AS evidence,
        sqrt(sum((actual - forecast) ^ 2) / sum(variance)) AS times_chance,
        arg_max(slot, ratio) AS worst_slot,
        arg_max(actual, ratio) AS actual,
        arg_max(forecast, ratio) AS forecast
    FROM (
        SELECT
            *,
            staging.count_log_likelihood(actual, expected, 3 * variance)
            - staging.count_log_likelihood(actual, expected, variance) AS ratio
        FROM counts
    )
    GROUP BY area
),

tested AS (
    SELECT
        area, day, hour, if(actual > forecast, 'too low', 'too high') AS fault, actual::BIGINT AS actual, forecast,
        -- For the same reason as above, a forecast that was too low gets one pickup's grace.
        staging.deviance_residual(
            greatest(actual, 1e-9),
            greatest(forecast, least(forecast + 1, actual), 1e-9),
            greatest((variance - forecast) / (forecast + 1) ^ 2, 1e-9)
        ) ^ 2 / 2 AS evidence
    FROM totals
    UNION ALL BY NAME
    SELECT *, 'erratic' AS fault FROM erratic
)

FROM tested QUALIFY evidence > ln(2 * count(*) OVER () / 0.05) AND coalesce(times_chance > 1, true);
