-- stored.month_destinations: the cells in which each month's trips end. Kept only where the areas are cells,
-- which have no list of areas.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.month_destinations AS
SELECT
    NULL::DATE AS month,
    staging.no_area() AS code
WHERE false;
