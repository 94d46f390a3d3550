-- staging.demand_rates(of_service, first_slot, stop_at): pickups for each step of real time, which is what averages
-- and models learn from. The hour that autumn repeats is halved.
CREATE OR REPLACE MACRO staging.demand_rates(of_service, first_slot, stop_at) AS TABLE
SELECT counts.area, counts.slot, counts.pickups / clock.stretch AS rate, counts.dropoffs / clock.stretch AS dropoff_rate
FROM demand_of(of_service) AS counts
JOIN slots_between(first_slot, stop_at) AS clock ON clock.slot = counts.slot
WHERE counts.slot >= first_slot AND counts.slot < stop_at;
