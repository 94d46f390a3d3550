-- stored.raw_counts: every row of the tables of counts, typed but unchecked.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.raw_counts AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::BIGINT AS row,
    NULL::BOOLEAN AS broken,
    NULL::BOOLEAN AS filtered,
    NULL::BOOLEAN AS repeated,
    NULL::TIMESTAMP AS slot,
    staging.no_area() AS origin,
    NULL::VARCHAR AS pickup_id,
    NULL::DOUBLE AS trips,
    NULL::DOUBLE AS dropoffs
WHERE false;
