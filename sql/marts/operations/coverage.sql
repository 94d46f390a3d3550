-- coverage: The unbroken periods that each service's data covers. What lies between them is a gap.
-- Grain: one row for each service and period.
-- Columns:
--   service: The service, or NULL for `demand`, which covers only what all of its services cover.
--   starts_at: The first slot.
--   ends_at: The end of the last slot, exclusive.
CREATE OR REPLACE VIEW coverage AS
WITH marked AS (
    SELECT *, start IS DISTINCT FROM lag(stop) OVER (PARTITION BY service ORDER BY start) AS opens FROM stored.coverage
),
numbered AS (
    SELECT *, sum(opens::INTEGER) OVER (PARTITION BY service ORDER BY start) AS period FROM marked
)
SELECT service, min(start) AS starts_at, max(stop) AS ends_at
FROM numbered
GROUP BY service, period;
