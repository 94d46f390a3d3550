-- staging.missing_counts(parts, absences): what ingest stores as stored.unknown_counts. One unreadable row makes the
-- whole of its area and slot unknown, until another source counts instead or supplies that row. `parts` lists the pairs
-- of sources that add up, and so cannot supply each other's. `absences` lists the areas and periods that no table has.
CREATE OR REPLACE MACRO staging.missing_counts(parts, absences) AS TABLE
WITH unreadable AS MATERIALIZED (
    SELECT rollup.source_id, source.service, origin, tick, row_count, span.start IS NULL AS is_outside
    FROM stored.pickup_rollup AS rollup
    JOIN stored.sources AS source USING (source_id)
    LEFT JOIN stored.spans AS span ON span.source_id = rollup.source_id AND tick >= span.start AND tick < span.stop
    WHERE staging.is_unknown_count(fault) AND origin IS NOT NULL AND tick IS NOT NULL
        AND (span.feeds_demand OR span.start IS NULL)
),
readable AS (
    SELECT source_id, service, origin, tick, row_count FROM staging.pickups
    WHERE feeds_demand AND origin IN (SELECT origin FROM unreadable)
),
-- Blanks after a table's last readable row lie outside its spans, so nothing marks them as superseded.
counted_elsewhere AS (
    SELECT span.service, start, stop, origin, kind = 'trips' AS has_every_area
    FROM stored.spans AS span
    JOIN stored.sources USING (source_id)
    LEFT JOIN (SELECT DISTINCT source_id, origin FROM readable) USING (source_id)
    WHERE feeds_demand
),
pickups AS (
    SELECT own.service, own.origin, own.tick
    FROM unreadable AS own
    LEFT JOIN readable AS other
        ON other.service = own.service AND other.origin = own.origin AND other.tick = own.tick
        AND other.source_id <> own.source_id AND NOT list_contains(parts, [own.source_id, other.source_id])
    WHERE NOT is_outside OR NOT EXISTS (
        FROM counted_elsewhere AS span
        WHERE span.service = own.service AND own.tick >= start AND own.tick < stop
            AND (has_every_area OR span.origin = own.origin)
    )
    GROUP BY own.source_id, own.service, own.origin, own.tick, own.row_count
    HAVING own.row_count > coalesce(sum(other.row_count), 0)
),
cells AS (
    SELECT service, origin AS code, staging.slot_of_tick(tick) AS slot, false AS has_pickups FROM pickups
    UNION ALL
    SELECT service, destination, staging.slot_of_tick(tick), true
    FROM stored.dropoff_rollup AS rollup
    JOIN stored.spans AS span ON span.source_id = rollup.source_id AND tick >= span.start AND tick < span.stop
    WHERE dropoffs IS NULL AND left_out IS NULL
)
SELECT service, area, slot, bool_and(has_pickups) AS has_pickups
FROM (
    SELECT service, staging.area_text(code) AS area, slot, has_pickups FROM cells
    UNION ALL
    SELECT service, area, unnest(range(start, stop, step())), false
    FROM (SELECT service, unnest(areas) AS area, start, stop FROM (SELECT unnest(absences, max_depth := 2)))
)
SEMI JOIN staging.covered_slots USING (service, slot)
GROUP BY service, area, slot;
