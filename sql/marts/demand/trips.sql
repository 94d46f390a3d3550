-- trips: Every accepted trip, read from the source files. A value that the file lacks, or that is not
-- believable, is NULL. Money is in the file's own currency.
-- Grain: one row for each trip.
-- Columns:
--   pickup_at: Local time of the pickup.
--   dropoff_at: Local time of the drop-off. NULL if before the pickup, or 20 hours and more after it.
--   pickup_area: The area of the pickup.
--   dropoff_area: The area of the drop-off.
--   pickup_lat: Latitude of the pickup, WGS 84.
--   pickup_lon: Longitude of the pickup, WGS 84.
--   dropoff_lat: Latitude of the drop-off, WGS 84.
--   dropoff_lon: Longitude of the drop-off, WGS 84.
--   distance_km: Metered distance. NULL if zero or over 500 km.
--   minutes: Real duration, also across a change of clocks. NULL if the drop-off is not after the pickup.
--   passengers: Riders, as the driver entered them.
--   fare: The fare before extras, taxes, tolls and tip.
--   tip: The recorded tip. Cash tips are not recorded.
--   tolls: Tolls.
--   congestion_fee: New York State's congestion surcharge.
--   cbd_fee: The fee for Manhattan's congestion relief zone, from 2025.
--   total: All that the rider was charged.
--   payment: flex, card, cash, no charge, dispute, unknown, voided, app or other.
--   taxi: The vehicle's id.
--   requested_at: Local time at which the ride was asked for.
--   wait_min: Minutes from the request to the pickup. NULL if negative, or three hours and more.
--   driver_pay: What the driver was paid, before tips.
--   company: The company or base that ran the ride.
--   shared: Whether the ride was shared.
--   rate_code: The tariff or product, as the file gives it.
--   extra: The columns that `ingest --keep` named, as JSON text: extra->>'driver' gives one as text.
CREATE OR REPLACE VIEW trips AS
SELECT
    service,
    pickup_at,
    dropoff_at,
    staging.area_text(origin) AS pickup_area,
    staging.area_text(destination) AS dropoff_area,
    pickup_lat,
    pickup_lon,
    dropoff_lat,
    dropoff_lon,
    km AS distance_km,
    minutes,
    passengers,
    fare,
    tip,
    tolls,
    congestion_fee,
    cbd_fee,
    total,
    ['flex', 'card', 'cash', 'no charge', 'dispute', 'unknown', 'voided', 'app', 'other'][payment_code + 1] AS payment,
    taxi,
    source,
    requested_at,
    wait_min,
    driver_pay,
    company,
    shared,
    rate_code,
    extra
FROM staging.kept_trips
WHERE unserved IS NULL
UNION ALL
-- Leaving out a file that has moved would give wrong answers in silence. Every column fails too, so that no
-- filter can prune this branch.
SELECT unnest(error(message)::STRUCT(
    service VARCHAR, pickup_at TIMESTAMP, dropoff_at TIMESTAMP, pickup_area VARCHAR, dropoff_area VARCHAR,
    pickup_lat DOUBLE, pickup_lon DOUBLE, dropoff_lat DOUBLE, dropoff_lon DOUBLE, distance_km DOUBLE, minutes DOUBLE,
    passengers INTEGER, fare DOUBLE, tip DOUBLE, tolls DOUBLE, congestion_fee DOUBLE, cbd_fee DOUBLE, total DOUBLE,
    payment VARCHAR, taxi VARCHAR, source VARCHAR, requested_at TIMESTAMP, wait_min DOUBLE, driver_pay DOUBLE,
    company VARCHAR, shared BOOLEAN, rate_code VARCHAR, extra VARCHAR
))
FROM (SELECT unnest(staging.absent_trip_files()) AS message)
WHERE error(message);
