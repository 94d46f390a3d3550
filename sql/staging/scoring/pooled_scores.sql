-- staging.pooled_scores(measured, ends): the rows of a table like `scores`, pooled over ranges of horizons. Each range
-- ends at one of `ends`.
CREATE OR REPLACE MACRO staging.pooled_scores(measured, ends) AS TABLE
SELECT
    model, version, min(horizon) AS first_horizon, max(horizon) AS last_horizon,
    sqrt(weighted_avg(rmse ^ 2, n)) AS rmse,
    1 - sqrt(weighted_avg(own.rmse ^ 2, n) / nullif(weighted_avg(average ^ 2, n), 0)) AS skill,
    weighted_avg(bias, n) AS bias,
    weighted_avg(mae, n) AS mae,
    weighted_avg(smape, n) AS smape,
    weighted_avg(smape_median, n) AS smape_median,
    weighted_avg(pinball, n) AS pinball,
    weighted_avg(coverage_80, n) AS coverage_80,
    sqrt(weighted_avg(poisson_floor ^ 2, n)) AS poisson_floor,
    sum(n)::BIGINT AS n,
    sum(missed)::BIGINT AS missed
FROM query_table(measured) AS own
LEFT JOIN (SELECT horizon, rmse AS average FROM query_table(measured) WHERE staging.is_average(model)) USING (horizon)
ASOF JOIN (SELECT unnest(ends) AS range_end) ON horizon <= range_end
GROUP BY model, version, range_end;
