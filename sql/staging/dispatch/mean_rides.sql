-- staging.mean_rides(since, until, source_ids): As staging.sampled_trips, from these sources' flows: each pair's mean
-- ride in each hour of the week.
CREATE OR REPLACE MACRO staging.mean_rides(since, until, source_ids) AS TABLE
SELECT
    staging.area_text(origin) AS origin,
    hour(tick) AS hour,
    isodow(tick) - 1 AS weekday,
    staging.area_text(destination) AS destination,
    round(sum(minutes) / nullif(sum(measured), 0), 3)::DOUBLE AS minutes,
    round(sum(km) / nullif(sum(measured), 0), 3)::DOUBLE AS km,
    NULL::DOUBLE AS fare,
    sum(trips)::DOUBLE AS weight
FROM staging.flows_between(since, until) AS flows
WHERE list_contains(source_ids, source_id) AND flows.destination IS NOT NULL AND trips > 0
GROUP BY flows.origin, hour(tick), isodow(tick), flows.destination;
