-- staging.demand_levels: the fewest pickups in each band by which scores are shown.
CREATE OR REPLACE VIEW staging.demand_levels AS
SELECT unnest([0, 1, 2, 5, 10, 20, 50, 100, 200, 500]) AS level;
