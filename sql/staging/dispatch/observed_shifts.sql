-- staging.observed_shifts(midnight, roundings): Each taxi's rides around the day that starts then, cut into shifts at
-- breaks of three hours. A shift runs from its first request, or else its first pickup, to its last drop-off.
-- `roundings` maps a source to the seconds that its times are rounded to. A replay spreads requests over that
-- interval, so the shift covers it too.
CREATE OR REPLACE MACRO staging.observed_shifts(midnight, roundings) AS TABLE
WITH rides AS (
    SELECT
        taxi,
        pickup_area,
        if(wait_min IS NULL, pickup_at, requested_at) AS starts,
        to_seconds(if(epoch(starts) % roundings[source] = 0, roundings[source], 0)) AS rounding,
        -- Rounded times can end a ride before its stated length is over.
        if(
            minutes <= staging.longest_ride_minutes(),
            greatest(dropoff_at, pickup_at + to_seconds(ceil(60 * minutes)::BIGINT)),
            pickup_at + INTERVAL 15 MINUTE
        ) AS ends
    FROM trips
    WHERE in_demand(service)
        AND taxi IS NOT NULL
        AND pickup_at >= midnight - INTERVAL 8 HOUR
        AND pickup_at < midnight + INTERVAL 31 HOUR
),
marked AS (
    SELECT *, coalesce(starts >= max(ends) OVER earlier + INTERVAL 3 HOUR, true) AS follows_break
    FROM rides
    WINDOW earlier AS (PARTITION BY taxi ORDER BY starts, ends ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
),
numbered AS (
    SELECT *, sum(follows_break::INTEGER) OVER (PARTITION BY taxi ORDER BY starts) AS shift FROM marked
)
SELECT
    taxi,
    arg_min(pickup_area, (ends <= midnight, starts, pickup_area)) AS area,
    min(starts) AS start,
    max(ends + rounding) AS "end"
FROM numbered
GROUP BY taxi, shift
ORDER BY start, taxi;
