-- slots_between(first_slot, stop_at): Every slot on the clock from first_slot up to stop_at, with its stretch:
-- its real length over the step. The hour that spring skips has no slot, and the one that autumn repeats has 2.
CREATE OR REPLACE MACRO slots_between(first_slot, stop_at) AS TABLE
SELECT slot, coalesce(changed.stretch, 1) AS stretch
FROM (SELECT unnest(range(time_bucket(step(), first_slot::TIMESTAMP), stop_at::TIMESTAMP, step())) AS slot)
LEFT JOIN staging.stretched_slots AS changed USING (slot)
WHERE changed.stretch IS DISTINCT FROM 0;
