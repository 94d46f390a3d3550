-- staging.pair_totals: each pair's plausible trips and their km, over all time. Going through staging.flows would
-- first group every slot, which takes gigabytes.
CREATE OR REPLACE VIEW staging.pair_totals AS
SELECT
    staging.area_text(origin) AS origin,
    staging.area_text(destination) AS destination,
    sum(measured) AS measured,
    sum(km) AS km
FROM (FROM stored.flow_rollup WHERE measured > 0 AND destination IS NOT NULL) AS rollup
JOIN stored.spans AS span ON span.source_id = rollup.source_id AND rollup.tick >= span.start AND rollup.tick < span.stop
WHERE span.left_out IS NULL
GROUP BY rollup.origin, rollup.destination;
