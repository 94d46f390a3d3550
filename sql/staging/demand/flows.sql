-- staging.flows: trips by service, pair and slot, with destination NULL where it is unknown.
-- measured counts the trips with a plausible distance, duration and speed; km and minutes are their totals.
CREATE OR REPLACE VIEW staging.flows AS
WITH by_code AS (
    SELECT
        span.service,
        origin,
        destination,
        staging.slot_of_tick(tick) AS slot,
        sum(trips)::INTEGER AS trips,
        sum(measured)::INTEGER AS measured,
        coalesce(sum(km), 0) AS km,
        coalesce(sum(minutes), 0) AS minutes
    FROM stored.flow_rollup AS rollup
    JOIN stored.spans AS span
        ON span.source_id = rollup.source_id AND rollup.tick >= span.start AND rollup.tick < span.stop
    WHERE span.left_out IS NULL
    GROUP BY ALL
)
SELECT * REPLACE (staging.area_text(origin) AS origin, staging.area_text(destination) AS destination)
FROM by_code;
