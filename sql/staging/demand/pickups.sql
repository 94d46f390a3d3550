-- staging.pickups: the pickup rollups where they count.
CREATE OR REPLACE VIEW staging.pickups AS
SELECT rollup.*, span.service, span.feeds_demand
FROM stored.pickup_rollup AS rollup
JOIN stored.spans AS span
    ON span.source_id = rollup.source_id AND rollup.tick >= span.start AND rollup.tick < span.stop
WHERE span.left_out IS NULL AND rollup.fault IS NULL;
