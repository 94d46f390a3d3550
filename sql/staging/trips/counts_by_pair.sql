-- staging.counts_by_pair: what ingest stores of a table of flows as stored.flow_rollup.
CREATE OR REPLACE VIEW staging.counts_by_pair AS
SELECT
    staging.tick_start(staging.tick_number(slot)) AS tick,
    origin,
    destination,
    sum(trips) AS trips,
    0 AS measured
FROM staging.checked_counts
WHERE fault IS NULL AND trips > 0
GROUP BY ALL;
