-- stored.area_names: names of areas, from lookup tables.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.area_names AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::VARCHAR AS area,
    NULL::VARCHAR AS name,
    NULL::VARCHAR AS borough,
    NULL::VARCHAR AS service_zone,
    NULL::BOOLEAN AS is_area
WHERE false;
