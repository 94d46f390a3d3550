-- stored.unscored_areas: the areas of which the latest evaluation of demand scored nothing.
-- key = []
-- retention = {}
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.unscored_areas AS
SELECT
    NULL::INTEGER AS evaluation,
    NULL::VARCHAR AS area,
    NULL::BIGINT AS actual,
    NULL::VARCHAR AS reason,
    NULL::VARCHAR AS target,
    NULL::VARCHAR AS demand  -- the setting that it was made under
WHERE false;
