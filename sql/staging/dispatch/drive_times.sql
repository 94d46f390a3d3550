-- staging.drive_times(since, until): The mean time of each pair's plausible trips, in each hour of the day.
CREATE OR REPLACE MACRO staging.drive_times(since, until) AS TABLE
SELECT
    staging.area_text(origin) AS origin,
    staging.area_text(destination) AS destination,
    hour(tick) AS hour,
    sum(measured)::DOUBLE AS trips,
    round(60 * sum(minutes) / sum(measured), 1)::DOUBLE AS seconds
FROM staging.flows_between(since, until) AS flows
WHERE measured > 0 AND flows.destination IS NOT NULL
GROUP BY flows.origin, flows.destination, hour(tick)
ORDER BY ALL;
