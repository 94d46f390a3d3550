-- demand_of(wanted): One service's demand, in the shape of `demand`. demand_of(NULL) is `demand` itself.
CREATE OR REPLACE MACRO demand_of(wanted) AS TABLE
SELECT area, slot, pickups, dropoffs FROM demand WHERE wanted IS NULL
UNION ALL
SELECT area, slot, pickups, dropoffs FROM demand_by_service WHERE wanted IS NOT NULL AND service = wanted;
