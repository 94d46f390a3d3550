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
    NULL::VARCHAR AS vendor,
    NULL::VARCHAR AS request_source,
    NULL::BOOLEAN AS repeated
WHERE false;
