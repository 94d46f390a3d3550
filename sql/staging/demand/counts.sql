-- staging.counts: pickups and drop-offs that feed demand. Sparse, by area code, and not yet summed.
CREATE OR REPLACE VIEW staging.counts AS
SELECT service, origin AS code, staging.slot_of_tick(tick) AS slot, trips AS pickups, 0 AS dropoffs
FROM staging.demand_pickups
UNION ALL
SELECT span.service, destination, staging.slot_of_tick(dropoff_tick), 0, dropoffs
FROM stored.dropoff_rollup AS rollup
JOIN stored.spans AS span
    ON span.source_id = rollup.source_id AND rollup.tick >= span.start AND rollup.tick < span.stop
WHERE span.left_out IS NULL;
