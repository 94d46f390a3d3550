-- stored.area_shapes: areas' outlines, as WKB in longitude and latitude, with what follows from them. The polygons
-- that the workspace was made with have no source_id.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.area_shapes AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::INTEGER AS position,
    NULL::VARCHAR AS area,
    NULL::VARCHAR AS name,
    NULL::VARCHAR AS borough,
    NULL::DOUBLE AS lat,
    NULL::DOUBLE AS lon,
    NULL::BOOLEAN AS is_tlc_zone,
    NULL::VARCHAR[] AS neighbours,
    NULL::BLOB AS outline
WHERE false;
