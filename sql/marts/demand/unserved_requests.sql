-- unserved_requests: Requests that were cancelled or found no car, read from the source files. They are in no view of
-- trips, and count in `demand` only with the setting demand = "requests".
-- Grain: one row for each request.
-- Columns:
--   requested_at: Local time of the request.
--   pickup_area: The area where the rider asked to be picked up.
--   dropoff_area: The area where the rider asked to go.
--   pickup_lat: Latitude of the pickup, WGS 84.
--   pickup_lon: Longitude of the pickup, WGS 84.
--   dropoff_lat: Latitude of the destination, WGS 84.
--   dropoff_lon: Longitude of the destination, WGS 84.
--   status: What became of it, in the file's own words.
--   taxi: The vehicle's id, if one was assigned.
--   company: The company or base that took the request.
--   shared: Whether it was for a shared ride.
--   extra: The columns that `ingest --keep` named, as JSON text.
CREATE OR REPLACE VIEW unserved_requests AS
SELECT
    service,
    pickup_at AS requested_at,
    staging.area_text(origin) AS pickup_area,
    staging.area_text(destination) AS dropoff_area,
    pickup_lat,
    pickup_lon,
    dropoff_lat,
    dropoff_lon,
    unserved AS status,
    taxi,
    company,
    shared,
    extra,
    source
FROM staging.kept_trips
WHERE unserved IS NOT NULL
UNION ALL
-- As in `trips`, a file that has moved fails the query.
SELECT unnest(error(message)::STRUCT(
    service VARCHAR, requested_at TIMESTAMP, pickup_area VARCHAR, dropoff_area VARCHAR, pickup_lat DOUBLE,
    pickup_lon DOUBLE, dropoff_lat DOUBLE, dropoff_lon DOUBLE, status VARCHAR, taxi VARCHAR, company VARCHAR,
    shared BOOLEAN, extra VARCHAR, source VARCHAR
))
FROM (SELECT unnest(staging.absent_trip_files()) AS message)
WHERE error(message);
