-- stored.unserved_rollup: unserved requests, counted and marked as stored.flow_rollup does with rides, so that two
-- files can be found to share them.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.unserved_rollup AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::TIMESTAMP AS tick,
    staging.no_area() AS origin,
    staging.no_area() AS destination,
    NULL::INTEGER AS trips,
    NULL::USMALLINT AS mark
WHERE false;
