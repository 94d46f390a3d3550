-- staging.covered_slots: each slot that a service covers. A NULL service stands for demand.
CREATE OR REPLACE VIEW staging.covered_slots AS
SELECT service, slot, coalesce(changed.stretch, 1) AS stretch, has_dropoffs
FROM (SELECT service, has_dropoffs, unnest(range(start, stop, step())) AS slot FROM stored.coverage)
LEFT JOIN staging.stretched_slots AS changed USING (slot)
WHERE changed.stretch IS DISTINCT FROM 0;
