-- stored.demand_areas: the areas that each month's file of stored.demand holds.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.demand_areas AS
SELECT
    NULL::DATE AS month,
    NULL::VARCHAR AS area
WHERE false;
