-- staging.signals_among(chosen): `signals` as if the list `chosen` held the only areas; NULL means all. A model reads
-- it for its own areas, so that an area which appears later takes no share of a count. A level is
-- averaged over time, as a rate is, and shared among areas, as a count is.
CREATE OR REPLACE MACRO staging.signals_among(chosen) AS TABLE
WITH links AS (
    SELECT *, 1 / count(*) OVER (PARTITION BY source_id, name, place) AS area_share
    FROM staging.signal_areas
    WHERE chosen IS NULL OR area IN (SELECT unnest(chosen))
),
by_place AS (
    SELECT
        source_id, name, place, slot, segment, kind,
        if(kind = 'count', sum(value * time_share), avg(value)) AS value,
        sum(seconds) AS seconds,
        -- A stated known_at has a NULL latency, which `greatest` passes over.
        max(greatest(known_at, slot + step() + to_seconds(latency_seconds))) AS known_at
    FROM stored.signals
    JOIN staging.signal_segments USING (name, start, stop, both_passes)
    GROUP BY source_id, name, place, slot, segment, kind
),
by_area AS (
    SELECT
        name, area, slot, kind,
        if(kind = 'rate', avg(value), sum(value * area_share)) AS value,
        max(seconds) AS seconds,
        max(known_at) AS known_at
    FROM by_place
    JOIN links USING (source_id, name, place)
    GROUP BY name, area, slot, segment, kind, source_id, fineness
    QUALIFY row_number() OVER (PARTITION BY name, area, slot, segment ORDER BY source_id DESC, fineness DESC) = 1
)
SELECT
    name, area, slot,
    CASE
        WHEN bool_and(kind = 'count') THEN sum(value)
        WHEN min(value) = max(value) THEN min(value)
        ELSE weighted_avg(value, seconds)
    END AS value,
    max(known_at) AS known_at
FROM by_area
GROUP BY name, area, slot;
