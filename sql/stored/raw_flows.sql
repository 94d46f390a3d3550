-- stored.raw_flows: every row of the tables of flows, typed but unchecked.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.raw_flows AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::BIGINT AS row,
    NULL::BOOLEAN AS broken,
    NULL::BOOLEAN AS filtered,
    NULL::BOOLEAN AS repeated,
    NULL::TIMESTAMP AS slot,
    staging.no_area() AS origin,
    staging.no_area() AS destination,
    NULL::VARCHAR AS pickup_id,
    NULL::DOUBLE AS trips
WHERE false;
