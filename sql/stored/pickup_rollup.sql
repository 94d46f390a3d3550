-- stored.pickup_rollup: every row of a source, counted by tick, pickup area and fault. Rows without a fault count
-- where stored.spans says so.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.pickup_rollup AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::TIMESTAMP AS tick,
    staging.no_area() AS origin,
    NULL::VARCHAR AS fault,
    NULL::BIGINT AS row_count,
    NULL::BIGINT AS trips,
    NULL::TIMESTAMP AS first_at,
    NULL::TIMESTAMP AS last_at,
    NULL::DOUBLE AS fares,
    NULL::DOUBLE AS card_tips,
    NULL::DOUBLE AS km,
    NULL::DOUBLE AS minutes
WHERE false;
