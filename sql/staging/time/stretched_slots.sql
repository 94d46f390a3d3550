-- staging.stretched_slots: the slots that a clock change touches, with their real length over the step.
CREATE OR REPLACE VIEW staging.stretched_slots AS
SELECT
    slot,
    1 + sum(if(repeated, 1, -1) * epoch(least(stop, slot + step()) - greatest(start, slot))) / epoch(step()) AS stretch
FROM (SELECT *, unnest(range(time_bucket(step(), start), stop, step())) AS slot FROM stored.clock_changes)
GROUP BY slot;
