-- staging.waits(wait_min, status): an aggregate over dispatch_requests: the measures of the views of waits, as a struct.
CREATE OR REPLACE MACRO staging.waits(wait_min, status) AS {
    'requests': count(*),
    'mean_wait_min': avg(wait_min),
    'p95_wait_min': quantile_cont(wait_min, 0.95),
    'max_wait_min': max(wait_min),
    'over_10_min': avg((wait_min > 10)::INTEGER),
    'lost': count(*) FILTER (status = 'lost')
};
