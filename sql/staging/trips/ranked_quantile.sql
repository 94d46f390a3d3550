-- staging.ranked_quantile(value, rank, total, share): an aggregate like quantile_cont, over distinct values. `rank`
-- counts the observations up to and including a value, and `total` counts them all.
CREATE OR REPLACE MACRO staging.ranked_quantile(value, rank, total, share) AS
min(value) FILTER (rank > floor(share * (total - 1))) * (1 - share * (max(total) - 1) % 1)
    + min(value) FILTER (rank > ceil(share * (total - 1))) * (share * (max(total) - 1) % 1);
