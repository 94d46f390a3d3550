-- stored.unknown_counts: the areas and slots whose count no table gives readably. Where has_pickups is true,
-- only the drop-offs are unknown.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.unknown_counts AS
SELECT
    NULL::VARCHAR AS service,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::BOOLEAN AS has_pickups
WHERE false;
