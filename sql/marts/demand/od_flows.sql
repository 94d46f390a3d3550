-- od_flows: Trips from area to area, by the slot of their pickup. Trips with no known destination are left out.
-- Grain: one row for each service, pair and slot that has trips.
-- Columns:
--   trips: Trips that began in the slot.
CREATE OR REPLACE VIEW od_flows AS
SELECT service, origin, destination, slot, trips
FROM staging.flows
WHERE destination IS NOT NULL;
