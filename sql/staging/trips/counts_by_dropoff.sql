-- staging.counts_by_dropoff: what ingest stores of a table of counts as stored.dropoff_rollup. A sum with an
-- unreadable term is NULL, and a table with no readable drop-offs has no rows.
CREATE OR REPLACE VIEW staging.counts_by_dropoff AS
SELECT
    staging.tick_start(staging.tick_number(slot)) AS tick,
    origin AS destination,
    staging.tick_start(staging.tick_number(slot)) AS dropoff_tick,
    CASE WHEN count(dropoffs) = count(*) THEN sum(dropoffs) END AS dropoffs
FROM staging.checked_counts
WHERE fault IS NULL AND EXISTS (FROM staging.checked_counts WHERE fault IS NULL AND dropoffs IS NOT NULL)
GROUP BY ALL;
