-- plan_days: Each plan's promise for each day, and what then happened.
-- Grain: one row for each plan and day.
-- Columns:
--   driver_hours: The real hours on the road within the day.
--   requests: The real requests, once the day has been scored.
--   served: Those that a replay of the roster reached in time.
--   served_share: served over requests.
CREATE OR REPLACE VIEW plan_days AS
WITH expected AS (
    SELECT
        plan,
        hour::DATE AS day,
        sum(drivers * length) AS driver_hours,
        sum(expected_requests) AS expected_requests,
        sum(expected_served) / nullif(sum(expected_requests), 0) AS expected_served_share
    FROM stored.plan_hours
    GROUP BY ALL
),
happened AS (
    SELECT plan, day, sum(requests)::BIGINT AS requests, sum(served)::BIGINT AS served
    FROM stored.plan_outcomes
    GROUP BY ALL
)
SELECT expected.*, served_share_p10, served_share_p90, requests, served, served / nullif(requests, 0) AS served_share
FROM expected
JOIN stored.plan_days USING (plan, day)
LEFT JOIN happened USING (plan, day);
