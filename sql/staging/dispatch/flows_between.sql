-- staging.flows_between(since, until): The rollup of the flows that `demand` sums, with areas as codes. Unlike a filter
-- on staging.flows, it reads only the files of that period.
CREATE OR REPLACE MACRO staging.flows_between(since, until) AS TABLE
SELECT rollup.*, staging.slot_of_tick(tick) AS slot
FROM (FROM stored.flow_rollup WHERE tick >= since AND tick < until) AS rollup
JOIN stored.spans AS span ON span.source_id = rollup.source_id AND rollup.tick >= span.start AND rollup.tick < span.stop
WHERE span.left_out IS NULL AND in_demand(span.service);
