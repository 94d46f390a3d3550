-- staging.forecast_steps(first_issue, stop_at, furthest): what is asked of a model that is replayed: each issue slot
-- from first_issue up to stop_at, with the slots 1 to `furthest` steps ahead. Steps are counted on the wall clock.
CREATE OR REPLACE MACRO staging.forecast_steps(first_issue, stop_at, furthest) AS TABLE
WITH ahead AS (
    SELECT slot AS issued_at, unnest(range(1, furthest + 1))::INTEGER AS horizon
    FROM slots_between(first_issue, stop_at)
)
SELECT ahead.issued_at, targets.slot, ahead.horizon
FROM ahead
JOIN slots_between(first_issue, stop_at + furthest * step()) AS targets
    ON targets.slot = ahead.issued_at + (ahead.horizon - 1) * step();
