-- staging.sampled_trips(since, until, most): Up to `most` of the trips from each area in each hour of the week, with
-- the number of trips that each stands for. Those with no destination are left out.
CREATE OR REPLACE MACRO staging.sampled_trips(since, until, most) AS TABLE
SELECT
    pickup_area AS origin,
    hour(pickup_at) AS hour,
    isodow(pickup_at) - 1 AS weekday,
    dropoff_area AS destination,
    staging.believable_minutes(trips.minutes) AS minutes,
    staging.believable_km(distance_km, trips.minutes) AS km,
    fare::DOUBLE AS fare,
    greatest(count(*) OVER alike / most, 1) AS weight
FROM trips
WHERE in_demand(service) AND dropoff_area IS NOT NULL AND pickup_at >= since AND pickup_at < until
WINDOW alike AS (PARTITION BY pickup_area, hour(pickup_at), isodow(pickup_at))
QUALIFY row_number() OVER (
    alike ORDER BY hash(pickup_at, dropoff_at, dropoff_area), pickup_at, dropoff_area, distance_km, fare
) <= most;
