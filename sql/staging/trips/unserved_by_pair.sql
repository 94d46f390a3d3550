-- staging.unserved_by_pair: what ingest stores of a trip file as stored.unserved_rollup.
CREATE OR REPLACE VIEW staging.unserved_by_pair AS
SELECT
    staging.tick_start(number) AS tick,
    origin,
    destination,
    count(*) AS trips,
    min(fingerprint) AS mark
FROM staging.rollup_rows
WHERE fault IS NULL AND is_unserved
GROUP BY ALL;
