-- stored.demand_areas: the areas that each month's file of stored.demand holds.
CREATE OR REPLACE VIEW stored.demand_areas AS
SELECT
    NULL::DATE AS month,
    NULL::VARCHAR AS area
WHERE false;
