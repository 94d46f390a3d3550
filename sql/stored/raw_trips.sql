-- stored.raw_trips: every row of the trip files, typed and in km but unchecked. The manifest says how each file's
-- columns become these. A place that is no area is NULL.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.raw_trips AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::BIGINT AS row,
    NULL::BOOLEAN AS broken,
    NULL::BOOLEAN AS filtered,
    NULL::TIMESTAMP AS pickup_at,
    NULL::TIMESTAMP AS dropoff_at,
    staging.no_area() AS origin,
    staging.no_area() AS destination,
    NULL::VARCHAR AS pickup_id,
    NULL::DOUBLE AS pickup_lat,
    NULL::DOUBLE AS pickup_lon,
    NULL::DOUBLE AS dropoff_lat,
    NULL::DOUBLE AS dropoff_lon,
    NULL::DOUBLE AS km,
    NULL::DOUBLE AS seconds,
    NULL::DOUBLE AS passengers,
    NULL::DOUBLE AS fare,
    NULL::DOUBLE AS tip,
    NULL::DOUBLE AS tolls,
    NULL::DOUBLE AS congestion_fee,
    NULL::DOUBLE AS cbd_fee,
    NULL::DOUBLE AS total,
    NULL::TINYINT AS payment_code,
    NULL::VARCHAR AS taxi,
    NULL::TIMESTAMP AS requested_at,
    NULL::DOUBLE AS wait_seconds,
    NULL::DOUBLE AS driver_pay,
    NULL::VARCHAR AS company,
    NULL::BOOLEAN AS shared,
    NULL::VARCHAR AS rate_code,
    NULL::VARCHAR AS unserved,
    NULL::VARCHAR AS extra,
    NULL::VARCHAR AS vendor,
    NULL::VARCHAR AS request_source,
    NULL::BOOLEAN AS repeated,
    NULL::BIGINT AS clock_change_us,  -- these two are as staging.elapsed_us takes them, and NULL far from a change
    NULL::BIGINT AS clock_shift_us
WHERE false;
