-- staging.slot_destinations(weekly, slot_weight): the part of destination-average that comes from the origin's own
-- trips in that slot of the week. What these shares leave of 1 goes by staging.origin_destinations.
CREATE OR REPLACE MACRO staging.slot_destinations(weekly, slot_weight) AS TABLE
SELECT
    week_slot,
    origin,
    destination,
    staging.smoothed_share(trips, sum(trips) OVER (PARTITION BY week_slot, origin), 0, slot_weight) AS share
FROM query_table(weekly);
