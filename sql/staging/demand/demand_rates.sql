-- staging.demand_rates(of_service, first_slot, stop_at, of_target): pickups, or drop-offs, for each step of real time,
-- which is what averages and models learn from. The hour that autumn repeats is halved. `other_rate` is that of the
-- trips' other end.
CREATE OR REPLACE MACRO staging.demand_rates(of_service, first_slot, stop_at, of_target := 'pickups') AS TABLE
SELECT
    counts.area, counts.slot,
    if(of_target = 'pickups', counts.pickups, counts.dropoffs) / clock.stretch AS rate,
    if(of_target = 'pickups', counts.dropoffs, counts.pickups) / clock.stretch AS other_rate
FROM demand_of(of_service) AS counts
JOIN slots_between(first_slot, stop_at) AS clock ON clock.slot = counts.slot
WHERE counts.slot >= first_slot AND counts.slot < stop_at AND (of_target = 'pickups' OR counts.dropoffs IS NOT NULL);
