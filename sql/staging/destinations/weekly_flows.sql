-- staging.weekly_flows(of_service, first_slot, stop_at): a period's trips by pair and by slot of the week. A NULL
-- service stands for those that demand sums.
CREATE OR REPLACE MACRO staging.weekly_flows(of_service, first_slot, stop_at) AS TABLE
SELECT staging.week_slot(slot) AS week_slot, origin, destination, sum(trips)::DOUBLE AS trips
FROM od_flows
WHERE coalesce(service = of_service, in_demand(service)) AND slot >= first_slot AND slot < stop_at AND trips > 0
GROUP BY ALL;
