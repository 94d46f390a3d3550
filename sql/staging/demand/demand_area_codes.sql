-- staging.demand_area_codes: the areas of demand, which are those with any pickups.
CREATE OR REPLACE VIEW staging.demand_area_codes AS
SELECT DISTINCT code, area FROM stored.month_areas WHERE in_demand(service);
