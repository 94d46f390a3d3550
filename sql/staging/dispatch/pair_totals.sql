-- staging.pair_totals(until): each pair's plausible trips before then, and their km. Going through staging.flows would
-- first group every slot, which takes gigabytes.
CREATE OR REPLACE MACRO staging.pair_totals(until) AS TABLE
SELECT
    staging.area_text(origin) AS origin,
    staging.area_text(destination) AS destination,
    sum(measured) AS measured,
    sum(km) AS km
FROM (FROM stored.flow_rollup WHERE measured > 0 AND destination IS NOT NULL AND tick < until) AS rollup
JOIN stored.spans AS span ON span.source_id = rollup.source_id AND rollup.tick >= span.start AND rollup.tick < span.stop
WHERE span.left_out IS NULL
GROUP BY rollup.origin, rollup.destination;
