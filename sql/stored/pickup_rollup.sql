-- stored.pickup_rollup: every row of a source, counted by tick, pickup area and fault. Rows without a fault count
-- where stored.spans says so. minute_bits has a bit for each minute of the hour in which a trip began.
-- A row here holds either rides, in `trips`, or unserved requests. request_tick is when
-- they were asked for, where the wait is known.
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
    NULL::BIGINT AS minute_bits,
    NULL::DOUBLE AS fares,
    NULL::DOUBLE AS card_tips,
    NULL::DOUBLE AS km,
    NULL::DOUBLE AS minutes,
    NULL::DOUBLE AS card_fares,
    NULL::BIGINT AS unserved,
    NULL::TIMESTAMP AS request_tick
WHERE false;
