-- trip_stats: Daily totals of the accepted trips, by the area and day of their pickup.
-- Grain: one row for each service, area and day that has trips.
-- Columns:
--   trips: Accepted trips.
--   fares: Total of the fares.
--   card_tips: Total of the tips on trips paid by card or in an app. Cash tips are not recorded.
--   km: Total distance.
--   minutes: Total duration.
--   speed_kmh: Total distance over total time of the trips that took 30 seconds to 3 hours, at 1 to 130 km/h.
--   card_fares: Total of the fares of the trips that card_tips is about, so that their ratio is the tip rate.
CREATE OR REPLACE VIEW trip_stats AS
WITH by_code AS (
    SELECT
        service,
        origin AS area,
        tick::DATE AS day,
        sum(trips)::BIGINT AS trips,
        sum(fares) AS fares,
        sum(card_tips) AS card_tips,
        sum(card_fares) AS card_fares,
        sum(km) AS km,
        sum(minutes) AS minutes
    FROM staging.pickups
    WHERE trips > 0 AND source_id IN (SELECT source_id FROM stored.sources WHERE kind = 'trips')
    GROUP BY ALL
),
speeds AS (
    SELECT service, origin AS area, tick::DATE AS day, 60 * sum(km) / sum(minutes) AS speed_kmh
    FROM stored.flow_rollup AS rollup
    JOIN stored.spans AS span
        ON span.source_id = rollup.source_id AND rollup.tick >= span.start AND rollup.tick < span.stop
    WHERE span.left_out IS NULL
    GROUP BY ALL
)
SELECT service, staging.area_text(area) AS area, day, trips, fares, card_tips, km, minutes, speed_kmh, card_fares
FROM by_code
LEFT JOIN speeds USING (service, area, day);
