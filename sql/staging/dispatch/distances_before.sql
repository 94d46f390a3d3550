-- staging.distances_before(until): The view `distances`, from the trips before that time.
CREATE OR REPLACE MACRO staging.distances_before(until) AS TABLE
WITH RECURSIVE
pairs AS MATERIALIZED (
    SELECT origin, destination, sum(km) / sum(measured) AS km
    FROM staging.pair_totals(until)
    WHERE measured > 0 AND destination IS NOT NULL
    GROUP BY origin, destination
),

places AS MATERIALIZED (
    SELECT row_number() OVER (ORDER BY area)::INTEGER AS id, area, lat, lon
    FROM (SELECT area FROM areas UNION SELECT origin FROM pairs UNION SELECT destination FROM pairs)
    LEFT JOIN areas USING (area)
),

means AS MATERIALIZED (
    SELECT
        origins.id AS origin,
        destinations.id AS destination,
        -- One misplaced trip would otherwise be a short cut, for its pair and for every path.
        greatest(km, staging.straight_km(origins, destinations)) AS km
    FROM pairs
    JOIN places AS origins ON origins.area = pairs.origin
    JOIN places AS destinations ON destinations.area = pairs.destination
),

-- Where centres are lacking, a leg may also be driven against its trips. A toll of 1e6 km makes a path take as few
-- such legs as it can, and leaves its length as the remainder.
all_legs AS MATERIALIZED (
    SELECT origin, destination, min(cost) AS cost
    FROM (
        SELECT origin, destination, km AS cost FROM means
        UNION ALL
        SELECT destination, origin, km + 1e6 FROM means WHERE EXISTS (FROM places WHERE lat IS NULL)
    )
    WHERE origin <> destination
    GROUP BY origin, destination
),

-- Most legs are longer than some pair of others, and so lie on no shortest path.
legs AS MATERIALIZED (
    SELECT origin, destination, cost
    FROM all_legs AS direct
    ANTI JOIN (
        SELECT there.origin, onward.destination, min(there.cost + onward.cost) AS cost
        FROM all_legs AS there
        JOIN all_legs AS onward ON onward.origin = there.destination
        GROUP BY ALL
    ) AS via ON via.origin = direct.origin AND via.destination = direct.destination AND via.cost < direct.cost
),

-- Bellman-Ford: each round extends the paths that the last one improved, until none is.
rounds (origin, destination, cost, improved) AS (
    SELECT origin, destination, cost, true FROM legs
    UNION ALL
    SELECT
        origin,
        destination,
        min(cost),
        coalesce(min(cost) < min(known) - 1e-6, true)
    FROM (
        SELECT origin, destination, cost, cost AS known
        FROM rounds
        WHERE origin IN (SELECT origin FROM rounds WHERE improved)
        UNION ALL
        SELECT rounds.origin, legs.destination, rounds.cost + legs.cost, NULL
        FROM rounds
        JOIN legs ON legs.origin = rounds.destination
        WHERE improved
    )
    GROUP BY origin, destination
),

paths AS (
    SELECT origin, destination, min(cost) AS cost FROM rounds GROUP BY origin, destination
),

candidates AS (
    SELECT
        a.area AS origin,
        b.area AS destination,
        means.km AS mean_km,
        paths.cost % 1e6 AS path_km,
        paths.cost < 1e6 AS follows_trips,
        staging.straight_km(a, b) AS straight_km
    FROM places AS a
    CROSS JOIN places AS b
    LEFT JOIN means ON means.origin = a.id AND means.destination = b.id
    LEFT JOIN paths ON paths.origin = a.id AND paths.destination = b.id
)

SELECT
    origin,
    destination,
    CASE
        WHEN mean_km IS NOT NULL THEN mean_km
        WHEN origin = destination THEN 0
        WHEN follows_trips THEN greatest(path_km, straight_km)
        ELSE coalesce(1.3 * straight_km, path_km)
    END AS km,
    mean_km IS NOT NULL AS observed
FROM candidates
WHERE km IS NOT NULL;
