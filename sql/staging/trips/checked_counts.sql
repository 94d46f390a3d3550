-- staging.checked_counts: the rules for a single row of a table of counts or of flows.
CREATE OR REPLACE VIEW staging.checked_counts AS
WITH both_kinds AS (
    FROM stored.raw_counts
    UNION ALL BY NAME
    FROM stored.raw_flows
)
SELECT
    * REPLACE (
        CASE WHEN staging.is_count(trips) THEN trips::INTEGER END AS trips,
        CASE WHEN staging.is_count(dropoffs) THEN dropoffs::INTEGER END AS dropoffs
    ),
    CASE
        WHEN broken THEN staging.fault('broken_row')
        WHEN filtered THEN staging.fault('filtered')
        WHEN NOT staging.is_time(slot) THEN staging.fault('bad_time')
        WHEN origin IS NULL THEN staging.fault('unknown_area')
        WHEN repeated THEN staging.fault('repeated_row')
        WHEN NOT staging.is_count(both_kinds.trips) THEN staging.fault('bad_count')
    END AS fault
FROM both_kinds;
