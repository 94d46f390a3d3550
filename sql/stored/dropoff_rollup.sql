-- stored.dropoff_rollup: drop-offs of sound rows. The pickup's tick is kept, since it decides whether a trip
-- counts.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.dropoff_rollup AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::TIMESTAMP AS tick,
    staging.no_area() AS destination,
    NULL::TIMESTAMP AS dropoff_tick,
    NULL::INTEGER AS dropoffs
WHERE false;
