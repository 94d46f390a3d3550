-- staging.rmse_differences(of_evaluation, pools_horizons): each pair's difference in RMSE, with a 95% interval by the
-- block jackknife: each block of days is left out in turn. Errors within a day, and on days in a row, are far from
-- independent. As is usual, a block's length grows with the cube root of the number of days.
CREATE OR REPLACE MACRO staging.rmse_differences(of_evaluation, pools_horizons) AS TABLE
WITH days AS (
    SELECT
        evaluation, model, if(pools_horizons, 0, horizon) AS ahead, slot::DATE AS day,
        count(*) AS n, sum((forecast - actual) * (forecast - actual)) AS squares
    FROM staging.backtests_of(of_evaluation)
    WHERE scored
    GROUP BY ALL
),
numbered AS (
    SELECT *, count(*) OVER own AS days, row_number() OVER (own ORDER BY day) - 1 AS position
    FROM days
    WINDOW own AS (PARTITION BY evaluation, model, ahead)
),
blocks AS (
    SELECT
        evaluation, model, ahead, days, position * (days // floor(cbrt(days + 0.5))::INTEGER) // days AS block,
        sum(n) AS n, sum(squares) AS squares
    FROM numbered
    GROUP BY ALL
),
left_out AS MATERIALIZED (
    SELECT
        evaluation, model, ahead, days, block,
        sqrt(sum(squares) OVER own / sum(n) OVER own) AS rmse,
        sqrt(greatest(sum(squares) OVER own - squares, 0) / nullif(sum(n) OVER own - n, 0)) AS rmse_without
    FROM blocks
    WINDOW own AS (PARTITION BY evaluation, model, ahead)
),
pairs AS (
    SELECT
        evaluation, own.model, other.model AS other, ahead AS horizon, own.days,
        any_value(own.rmse - other.rmse) AS difference,
        staging.t_quantile(count(*) - 1) * sqrt((count(*) - 1) * var_pop(own.rmse_without - other.rmse_without))
            AS margin
    FROM left_out AS own
    JOIN left_out AS other USING (evaluation, ahead, block)
    WHERE own.model <> other.model
    GROUP BY evaluation, own.model, other.model, ahead, own.days
)
SELECT * EXCLUDE (margin), difference - margin AS low, difference + margin AS high FROM pairs;
