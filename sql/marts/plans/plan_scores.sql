-- plan_scores: Past plans against what then happened. A day is scored when its real requests are replayed against the
-- roster under the plan's own conditions, by `plan --score`, `dispatch --shifts plan` or `refresh`.
-- Grain: one row for each plan that has a scored day.
-- Columns:
--   starts_at: The plan's first midnight.
--   days: The days scored. The other columns are for those days alone.
--   requests: The real requests.
--   served_share: The share of them that the replay reached in time.
--   served_share_p10: As in `plans`, once all its days are scored.
--   served_share_p90: As in `plans`, once all its days are scored.
--   days_in_interval: The days whose share lay within that day's 80% interval.
CREATE OR REPLACE VIEW plan_scores AS
WITH scored AS (
    SELECT
        plan,
        count(*) AS days,
        sum(expected_requests) AS expected_requests,
        sum(requests)::BIGINT AS requests,
        sum(expected_requests * expected_served_share) / sum(expected_requests) AS expected_served_share,
        sum(served) / sum(requests) AS served_share,
        count(*) FILTER (served_share BETWEEN served_share_p10 AND served_share_p90) AS days_in_interval
    FROM plan_days
    WHERE requests IS NOT NULL
    GROUP BY plan
)
SELECT
    plan,
    starts_at,
    days,
    expected_requests,
    requests,
    expected_served_share,
    served_share,
    if(days = date_diff('day', starts_at, ends_at), served_share_p10, NULL) AS served_share_p10,
    if(days = date_diff('day', starts_at, ends_at), served_share_p90, NULL) AS served_share_p90,
    days_in_interval
FROM scored
JOIN stored.plans USING (plan);
