-- signals: Outside series, on the workspace's areas and slots. A count is split or added up, and a rate is repeated
-- or averaged. Where files overlap, the one ingested last counts.
-- Grain: one row for each name, area and slot that has a value.
-- Columns:
--   name: The signal's name.
--   area: The area. NULL only for a signal of the whole city in a workspace that has no areas yet.
--   value: The signal's value in the area and slot.
--   known_at: The local time from which the value could be known: the end of its period, plus its latency.
CREATE OR REPLACE VIEW signals AS
WITH by_place AS (
    SELECT
        source_id, name, place, slot, segment, kind,
        if(kind = 'count', sum(value * time_share), avg(value)) AS value,
        sum(seconds) AS seconds,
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
    JOIN staging.signal_areas USING (source_id, name, place)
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
