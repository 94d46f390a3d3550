-- staging.unknown_demand(of_service): stored.unknown_counts for one service, or with NULL for those that demand sums.
-- A sum is unknown if any of its terms is.
CREATE OR REPLACE MACRO staging.unknown_demand(of_service) AS TABLE
SELECT area, slot, bool_and(has_pickups) AS has_pickups
FROM stored.unknown_counts
WHERE if(of_service IS NULL, in_demand(service), service = of_service)
GROUP BY area, slot;
