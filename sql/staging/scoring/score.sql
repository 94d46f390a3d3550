-- staging.score(scored, actual, forecast, median, p10, p90): an aggregate over stored.backtests: every measure that
-- the scores views show, as a struct.
CREATE OR REPLACE MACRO staging.score(scored, actual, forecast, median, p10, p90) AS {
    'n': count(if(scored, 1, NULL)),
    'smape': smape(if(scored, actual, NULL), forecast),
    'rmse': rmse(if(scored, actual, NULL), forecast),
    'mae': avg(abs(if(scored, actual, NULL) - forecast)),
    'smape_median': smape(if(scored, actual, NULL), median),
    'coverage_80': avg(if(scored AND p10 + p90 IS NOT NULL, (actual BETWEEN p10 AND p90)::INTEGER, NULL)),
    'poisson_floor': sqrt(avg(if(scored, actual, NULL))),
    'missed': count(*) - count(forecast)
};
