-- stored.late_areas: the areas that a month's file lacks. Apart from stored.demand_areas so that, when empty, it
-- costs queries nothing.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.late_areas AS
SELECT
    NULL::DATE AS month,
    NULL::VARCHAR AS area
WHERE false;
