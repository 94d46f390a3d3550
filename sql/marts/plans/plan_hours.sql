-- plan_hours: Each plan's drivers and service, hour by hour. The hour that spring skips has no row, and the one that
-- autumn repeats has one, with both hours' requests.
-- Grain: one row for each plan and hour.
-- Columns:
--   hour: The local time at which the hour starts.
--   drivers: Those on the road. It is their mean where a shift or a break starts within the hour.
--   unfilled: The further drivers that the hour would have, were it not for the limit that `plans.shortfall` names.
--   requests: The real requests, once the day has been scored.
--   served_share: The share of them that a replay of the roster reached in time.
CREATE OR REPLACE VIEW plan_hours AS
SELECT
    plan,
    hour,
    drivers,
    expected_requests,
    expected_served / nullif(expected_requests, 0) AS expected_served_share,
    unfilled,
    requests,
    served / nullif(requests, 0) AS served_share
FROM stored.plan_hours
LEFT JOIN stored.plan_outcomes USING (plan, hour);
