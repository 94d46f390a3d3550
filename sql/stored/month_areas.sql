-- stored.month_areas: the areas in which a service has pickups, month by month.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.month_areas AS
SELECT
    NULL::VARCHAR AS service,
    NULL::DATE AS month,
    staging.no_area() AS code,
    NULL::VARCHAR AS area
WHERE false;
