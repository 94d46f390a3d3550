-- rejections: How many rows each source lost, by reason. Quicker than counting `rejected_trips`.
-- Grain: one row for each source and reason.
-- Columns:
--   reason: Why they were left out. `rejected_trips` explains the reasons for trips, counts and flows.
--   rows_rejected: Rows left out for that reason.
CREATE OR REPLACE VIEW rejections AS
SELECT source, coalesce(fault, span.left_out, 'stray') AS reason, sum(row_count)::BIGINT AS rows_rejected
FROM stored.pickup_rollup AS rollup
JOIN stored.sources USING (source_id)
LEFT JOIN stored.spans AS span ON span.source_id = rollup.source_id AND tick >= span.start AND tick < span.stop
WHERE fault IS NOT NULL OR span.left_out IS NOT NULL OR span.start IS NULL
GROUP BY ALL
UNION ALL
SELECT source, reason, row_count
FROM stored.left_out
JOIN stored.sources USING (source_id)
WHERE row_count > 0;
