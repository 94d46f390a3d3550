-- sources: The ingested files, frames and tables of databases. Rows read equal rows kept plus rows rejected.
-- Grain: one row for each file, frame, part of a table and bundle of a feed, and each earlier version that counts.
-- Columns:
--   kind: What the file holds, such as trips, counts, flows, events or area names.
--   rows_read: Rows in the file.
--   rows_kept: Rows that count.
--   rows_rejected: Rows left out. `rejections` has the reasons.
--   first_at: The time of the first row kept.
--   last_at: The time of the last row kept. Where there are rides, this and first_at pass over unserved requests.
--   rows_unserved: Those of the rows kept that are in `unserved_requests`.
CREATE OR REPLACE VIEW sources AS
SELECT
    source, kind, service, rows_read, rows_kept, rows_read - rows_kept AS rows_rejected, first_at, last_at,
    coalesce(rows_unserved, 0) AS rows_unserved
FROM stored.sources;
