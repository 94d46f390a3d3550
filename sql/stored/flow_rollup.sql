-- stored.flow_rollup: sound rows by tick and pair. km and minutes total the measured trips. mark is the least of
-- the trips' fingerprints, by which two files are found to share trips.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.flow_rollup AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::TIMESTAMP AS tick,
    staging.no_area() AS origin,
    staging.no_area() AS destination,
    NULL::INTEGER AS trips,
    NULL::INTEGER AS measured,
    NULL::FLOAT AS km,
    NULL::FLOAT AS minutes,
    NULL::USMALLINT AS mark
WHERE false;
