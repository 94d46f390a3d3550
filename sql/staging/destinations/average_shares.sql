-- staging.average_shares(pickups): for the rows of a table of forecasts, each destination's share in the five weeks
-- before the issue. As in destination-average, the slot's shares are smoothed towards the origin's, and those towards
-- the city's. Here the weights are fixed, and the city's shares are those of its 60 commonest destinations, since every
-- pair of a large city's areas would be too many rows. An issue has no rows unless all its services have flows.
CREATE OR REPLACE MACRO staging.average_shares(pickups) AS TABLE
WITH asked AS MATERIALIZED (
    SELECT DISTINCT service, issued_at, slot, staging.week_slot(slot) AS week_slot, area AS origin
    FROM query_table(pickups)
),

spans AS MATERIALIZED (
    SELECT
        issue.service, issued_at, span.service AS own_service, source_id,
        greatest(start, issued_at - INTERVAL 35 DAYS) AS since, least(stop, issued_at) AS until
    FROM (SELECT DISTINCT service, issued_at FROM asked) AS issue
    JOIN stored.spans AS span ON list_contains(string_split(issue.service, '+'), span.service)
    WHERE left_out IS NULL AND since < until
),

flows AS MATERIALIZED (
    SELECT
        service, issued_at, own_service, staging.week_slot(staging.slot_of_tick(tick)) AS week_slot,
        origin, destination, trips
    FROM stored.flow_rollup AS rollup
    JOIN spans ON spans.source_id = rollup.source_id AND tick >= since AND tick < until
    WHERE destination IS NOT NULL AND trips > 0
),

issues_with_flows AS (
    SELECT service, issued_at
    FROM flows
    GROUP BY ALL
    HAVING count(DISTINCT own_service) = len(string_split(service, '+'))
),

pairs AS MATERIALIZED (
    SELECT * REPLACE (staging.area_text(origin) AS origin, staging.area_text(destination) AS destination)
    FROM (SELECT service, issued_at, origin, destination, sum(trips)::DOUBLE AS trips FROM flows GROUP BY ALL)
),

slot_pairs AS MATERIALIZED (
    SELECT * REPLACE (staging.area_text(origin) AS origin, staging.area_text(destination) AS destination)
    FROM (
        SELECT service, issued_at, week_slot, origin, destination, sum(trips)::DOUBLE AS trips
        FROM flows
        SEMI JOIN asked USING (week_slot)
        GROUP BY ALL
    )
),

commonest AS (
    SELECT service, issued_at, destination, sum(trips) AS trips
    FROM pairs
    GROUP BY service, issued_at, destination
    QUALIFY row_number() OVER (PARTITION BY service, issued_at ORDER BY sum(trips) DESC, destination) <= 60
),

by_city AS (
    SELECT service, issued_at, origin, destination, share
    FROM (SELECT DISTINCT service, issued_at, origin FROM asked)
    JOIN (SELECT *, trips / sum(trips) OVER (PARTITION BY service, issued_at) AS share FROM commonest)
        USING (service, issued_at)
),

by_origin AS (
    SELECT
        service, issued_at, origin, destination,
        staging.smoothed_share(
            trips, sum(trips) OVER (PARTITION BY service, issued_at, origin), coalesce(share, 0), 16
        ) AS share
    FROM by_city
    FULL JOIN pairs USING (service, issued_at, origin, destination)
),

slot_totals AS (
    SELECT service, issued_at, week_slot, origin, sum(trips) AS all_trips FROM slot_pairs GROUP BY ALL
)

SELECT service, issued_at, slot, origin, destination, staging.smoothed_share(trips, all_trips, share, 64) AS share
FROM asked
SEMI JOIN issues_with_flows USING (service, issued_at)
LEFT JOIN slot_totals USING (service, issued_at, week_slot, origin)
JOIN by_origin USING (service, issued_at, origin)
LEFT JOIN slot_pairs USING (service, issued_at, week_slot, origin, destination);
