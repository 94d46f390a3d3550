-- rejected_trips: Every row of trips, counts or flows that was left out, and why. If its file has since moved or
-- changed, only the source, reason, slot and area are known.
-- Grain: one row for each row left out.
-- Columns:
--   reason: broken_row (the wrong number of fields), filtered (by --where), bad_time, reversal (a negative total),
--       repeated_ride, repeated_row (of counts or flows), unknown_area, bad_count, stray (outside the period that the
--       file fills), skipped_hour (the one that spring skips) or superseded (by another source).
--       From a zip also repeated_in_archive.
--       From GPS probes also flicker, gap, under_way, unreadable_point, no_fix, repeated_point and gps_jump.
--   row: The row's place in its file, from 1, not counting the header and empty lines.
--   slot: The slot of the pickup.
--   pickup_at: Local time of the pickup.
--   dropoff_at: Local time of the drop-off.
--   pickup_area: The place of the pickup: its area, or else the id that the file gives.
--   pickup_lat: Latitude of the pickup.
--   pickup_lon: Longitude of the pickup.
--   total: The total charged, as written.
CREATE OR REPLACE VIEW rejected_trips AS
WITH readable AS (
    SELECT source_id, staging.fault_names()[fault] AS fault, row, pickup_at, origin, pickup_id, dropoff_at,
        pickup_lat, pickup_lon, written_total AS total
    FROM staging.checked_trips
    UNION ALL BY NAME
    SELECT source_id, staging.fault_names()[fault] AS fault, row, slot AS pickup_at, origin, pickup_id
    FROM staging.checked_counts
),
every_row AS (
    SELECT *, CASE WHEN staging.is_time(pickup_at) THEN pickup_at END AS moment FROM readable
    UNION ALL BY NAME
    SELECT source_id, fault, tick AS moment, origin, unnest(range(row_count)) AS copy
    FROM stored.pickup_rollup
    WHERE list_contains(staging.unreadable_sources(), source_id)
    UNION ALL BY NAME
    SELECT source_id, reason AS fault, unnest(range(row_count)) AS copy
    FROM stored.left_out
    WHERE source_id IN (SELECT source_id FROM stored.sources WHERE kind = 'trips')
)
SELECT
    source,
    coalesce(fault, span.left_out, 'stray') AS reason,
    row + 1 AS row,
    time_bucket(step(), moment) AS slot,
    pickup_at,
    dropoff_at,
    coalesce(staging.area_text(origin), pickup_id) AS pickup_area,
    pickup_lat,
    pickup_lon,
    total
FROM every_row
JOIN stored.sources USING (source_id)
LEFT JOIN stored.spans AS span ON span.source_id = every_row.source_id AND moment >= span.start AND moment < span.stop
WHERE fault IS NOT NULL OR span.left_out IS NOT NULL OR span.start IS NULL;
