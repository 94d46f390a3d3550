-- stored.area_attributes: the attributes of stored.area_shapes. Each file adds its own columns to these.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.area_attributes AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::VARCHAR AS area
WHERE false;
