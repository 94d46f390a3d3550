-- staging.demand_pickups: what `demand.pickups` counts. With demand = "requests", that is rides and unserved requests,
-- each at the time of asking where that is known.
CREATE OR REPLACE VIEW staging.demand_pickups AS
SELECT
    source_id,
    service,
    origin,
    CASE WHEN staging.demand_setting() = 'requests' THEN coalesce(request_tick, tick) ELSE tick END AS tick,
    CASE WHEN staging.demand_setting() = 'requests' THEN trips + coalesce(unserved, 0) ELSE trips END AS trips
FROM staging.pickups
WHERE feeds_demand;
